// Package audit sends audit events from a Go application.
//
// [Client.Send] returns nil only once the event is stored, or synced to a
// collector's spool. It retries until its context ends, so give it a deadline.
// There is no background queue, and nothing to flush.
//
// Most applications call it through a typed client that `cafaudit gen` makes
// from their definition file, and test with a [Recorder].
package audit
