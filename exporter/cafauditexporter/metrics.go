package cafauditexporter

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cafaudit-go/cafaudit/exporter/cafauditexporter/internal/metadata"
	"github.com/cafaudit-go/cafaudit/internal/delivery"
)

func (e *auditExporter) registerMetrics() error {
	telemetry, err := metadata.NewTelemetryBuilder(e.settings.TelemetrySettings)
	if err != nil {
		return err
	}
	e.closers = append(e.closers, func() error {
		telemetry.Shutdown()
		return nil
	})
	ours := metric.WithAttributes(attribute.String("exporter", e.settings.ID.String()))
	observe := func(pick func(delivery.Counts) int64) metric.Int64Callback {
		return func(_ context.Context, observer metric.Int64Observer) error {
			observer.Observe(pick(e.delivery.Counts()), ours)
			return nil
		}
	}
	return errors.Join(
		telemetry.RegisterCafauditAcceptedEventsCallback(observe(func(c delivery.Counts) int64 { return c.Accepted })),
		telemetry.RegisterCafauditStoredEventsCallback(observe(func(c delivery.Counts) int64 { return c.Stored })),
		telemetry.RegisterCafauditDuplicateEventsCallback(observe(func(c delivery.Counts) int64 { return c.Duplicate })),
		telemetry.RegisterCafauditHeldEventsCallback(observe(func(c delivery.Counts) int64 { return c.Held })),
		telemetry.RegisterCafauditRejectedEventsCallback(observe(func(c delivery.Counts) int64 { return c.Rejected })),
		telemetry.RegisterCafauditSpoolSizeCallback(observe(func(c delivery.Counts) int64 { return c.SpoolBytes })),
		telemetry.RegisterCafauditOldestHeldAgeCallback(observe(func(c delivery.Counts) int64 { return int64(c.OldestAge.Seconds()) })),
	)
}
