package cafauditreceiver

import (
	"context"
	"net/http"
	"time"

	"go.opentelemetry.io/collector/config/confighttp"
	"golang.org/x/sync/semaphore"
)

const (
	// admissionWait is how long a request waits for its turn before it is told to retry.
	admissionWait = 5 * time.Second
	// largestReads is how many requests of the largest size can be read at once.
	largestReads = 4
	// leastWeight stands for what a request costs beside its body.
	leastWeight = 4 << 10
)

// admission makes overload slow senders down, and not grow memory. Reading and
// working have budgets of their own, because a compressed or streamed body's
// size is known only once it is read, and a slow upload must not hold up work.
type admission struct {
	reading, working *semaphore.Weighted
	workingBytes     int64
	wait             time.Duration
}

func newAdmission(config *Config) *admission {
	largest := int64(defaultRequestMiB << 20)
	if grpc := config.Protocols.GRPC.Get(); grpc != nil {
		largest = max(largest, grpcLimit(grpc))
	}
	for _, server := range []*confighttp.ServerConfig{config.Protocols.HTTP.Get(), config.Protocols.WebService.Get()} {
		if server != nil {
			largest = max(largest, server.MaxRequestBodySize)
		}
	}
	workingBytes := config.Limits.MaxInFlightMiB << 20
	return &admission{reading: semaphore.NewWeighted(largestReads * largest), working: semaphore.NewWeighted(workingBytes), workingBytes: workingBytes, wait: admissionWait}
}

var errOverloaded = &refusal{http.StatusServiceUnavailable, "the collector is overloaded; send the request again"}

// admit calls read, which gives the size of a body of at most atMost bytes.
// Unless it refuses, the caller must call release when its work is done.
func (a *admission) admit(ctx context.Context, atMost int64, read func() (int, *refusal)) (release func(), refused *refusal) {
	atMost = max(atMost, leastWeight)
	if !a.acquire(ctx, a.reading, atMost) {
		return nil, errOverloaded
	}
	size, refused := read()
	held := min(max(int64(size), leastWeight), atMost)
	a.reading.Release(atMost - held)
	defer a.reading.Release(held)
	if refused != nil {
		return nil, refused
	}
	weight := min(held, a.workingBytes) // A request above the whole budget runs alone.
	if !a.acquire(ctx, a.working, weight) {
		return nil, errOverloaded
	}
	return func() { a.working.Release(weight) }, nil
}

func (a *admission) acquire(ctx context.Context, budget *semaphore.Weighted, bytes int64) bool {
	if budget.TryAcquire(bytes) {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, a.wait)
	defer cancel()
	return budget.Acquire(ctx, bytes) == nil
}
