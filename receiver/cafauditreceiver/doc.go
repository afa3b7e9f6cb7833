//go:generate go tool -modfile=../../tools/go.mod mdatagen metadata.yaml

// Package cafauditreceiver takes audit events over OTLP and CAF Audit's web
// service API, authorises and validates them, and passes them on as log records.
//
// It answers a sender only once the pipeline has, and has no queue of its own.
package cafauditreceiver
