// Package config holds the ready pipelines, which `cafaudit serve --config builtin:NAME` runs.
package config

import "embed"

// Pipelines has a NAME.yaml for each.
//
//go:embed *.yaml
var Pipelines embed.FS
