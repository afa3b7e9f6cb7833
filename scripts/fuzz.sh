#!/usr/bin/env bash
# Usage: fuzz.sh DURATION. Runs each fuzz test in turn, since Go runs only one at a time.
set -euo pipefail
cd "$(dirname "$0")/.."

git grep -o '^func Fuzz[A-Za-z]*' -- '*_test.go' | while IFS=': ' read -r file _ name; do
  echo "== $name in $file"
  go test -run '^$' -fuzz "^$name\$" -fuzztime "$1" -fuzzminimizetime 2s "./$(dirname "$file")" | tail -n 20
done
