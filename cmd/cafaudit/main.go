// Command cafaudit is an audit collector, and the tools that go with it.
package main

import (
	"os"

	"github.com/cafaudit-go/cafaudit/internal/cli"
)

// version is set by `make`. Without it, the module's version is used.
var version string

func main() { os.Exit(cli.Main(version)) }
