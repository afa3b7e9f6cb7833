// Command cafaudit is an audit collector, and the tools that go with it.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/cafaudit-go/cafaudit/internal/cli"
)

// version is set by `make`. Without it, the module's version is used.
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(cli.Run(ctx, version, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
