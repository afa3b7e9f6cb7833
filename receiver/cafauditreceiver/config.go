package cafauditreceiver

import (
	"errors"
	"fmt"
	"strings"

	"go.opentelemetry.io/collector/config/configgrpc"
	"go.opentelemetry.io/collector/config/confighttp"
	"go.opentelemetry.io/collector/config/configoptional"
)

// Config configures the receiver.
type Config struct {
	// Definitions are definition files, or folders of them. With none, every well-formed event is taken.
	Definitions []string `mapstructure:"definitions"`
	// AllowUndefinedApplications takes the events of applications without a definition file unchecked.
	AllowUndefinedApplications bool      `mapstructure:"allow_undefined_applications"`
	Protocols                  Protocols `mapstructure:"protocols"`
	// Access lists who may write what. With no rules, every sender may write everything.
	Access []AccessRule `mapstructure:"access"`
	Limits Limits       `mapstructure:"limits"`

	_ struct{} // Keeps literals keyed, so that members can be added.
}

// Protocols are the servers to run.
type Protocols struct {
	GRPC       configoptional.Optional[configgrpc.ServerConfig] `mapstructure:"grpc"`
	HTTP       configoptional.Optional[confighttp.ServerConfig] `mapstructure:"http"`
	WebService configoptional.Optional[confighttp.ServerConfig] `mapstructure:"webservice"`

	_ struct{}
}

// AccessRule lets one subject write some applications' events for some tenants.
type AccessRule struct {
	// Subject is a basic user name, an OIDC subject or a client certificate's
	// common name. "*" is every sender that the protocol lets in.
	Subject string `mapstructure:"subject"`
	// Tenants and Applications are ids, or prefixes that end in "*".
	Tenants      []string `mapstructure:"tenants"`
	Applications []string `mapstructure:"applications"`

	_ struct{}
}

// Limits bound the work that senders can cause. Each protocol limits a request's size itself.
type Limits struct {
	MaxEventsPerRequest int `mapstructure:"max_events_per_request"`
	// MaxInFlightMiB bounds the bytes of the requests being worked on. Others wait their turn.
	MaxInFlightMiB int64 `mapstructure:"max_in_flight_mib"`

	_ struct{}
}

// Validate checks that there is something to listen on.
func (p *Protocols) Validate() error {
	if !p.GRPC.HasValue() && !p.HTTP.HasValue() && !p.WebService.HasValue() {
		return errors.New("give at least one of grpc, http and webservice")
	}
	return nil
}

// Validate checks that the rule says whom it allows what.
func (r *AccessRule) Validate() error {
	if r.Subject == "" || len(r.Tenants) == 0 || len(r.Applications) == 0 {
		return errors.New(`give subject, tenants and applications; "*" stands for all`)
	}
	for _, patterns := range [][]string{r.Tenants, r.Applications} {
		for _, pattern := range patterns {
			if pattern == "" || strings.Contains(strings.TrimSuffix(pattern, "*"), "*") {
				return fmt.Errorf(`%q is neither an id nor a prefix that ends in "*"`, pattern)
			}
		}
	}
	return nil
}

// Validate checks the limits.
func (l *Limits) Validate() error {
	if l.MaxEventsPerRequest < 1 || l.MaxInFlightMiB < 1 || l.MaxInFlightMiB > 1<<20 {
		return errors.New("max_events_per_request must be at least 1, and max_in_flight_mib from 1 to 1048576")
	}
	return nil
}
