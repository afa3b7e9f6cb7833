//go:generate go tool -modfile=../../tools/go.mod mdatagen metadata.yaml

// Package cafauditexporter stores audit log records as cafAuditEvent documents.
//
// A call returns nil only once each event is stored, or synced to the spool.
// The exporter knows no definitions, and never drops an event to keep up.
package cafauditexporter
