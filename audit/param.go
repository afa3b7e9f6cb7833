package audit

import (
	"cmp"
	"time"

	"github.com/cafaudit-go/cafaudit/internal/event"
)

// Param is a named, typed value. Equal parameters compare equal with ==.
type Param struct {
	value event.Param
	// err is a broken constraint, which Send reports.
	err error
}

// String returns a string that is searched as a whole: a keyword.
func String(name, value string) Param { return Param{value: event.Param{Name: name, Text: value}} }

// FullText returns a string that is searched by its words.
func FullText(name, value string) Param {
	return Param{value: event.Param{Name: name, Type: event.Text, Text: value}}
}

// Short returns a 16-bit integer.
func Short(name string, value int16) Param { return whole(name, event.Short, int64(value)) }

// Int returns a 32-bit integer.
func Int(name string, value int32) Param { return whole(name, event.Int, int64(value)) }

// Long returns a 64-bit integer.
func Long(name string, value int64) Param { return whole(name, event.Long, value) }

func whole(name string, t event.Type, value int64) Param {
	return Param{value: event.Param{Name: name, Type: t, Whole: value}}
}

// Float returns a 32-bit real number. Send refuses NaN and infinities.
func Float(name string, value float32) Param {
	return Param{value: event.Param{Name: name, Type: event.Float, Real: float64(value)}}
}

// Double returns a 64-bit real number. Send refuses NaN and infinities.
func Double(name string, value float64) Param {
	return Param{value: event.Param{Name: name, Type: event.Double, Real: value}}
}

// Boolean returns a truth value.
func Boolean(name string, value bool) Param { return Param{value: event.BoolParam(name, value)} }

// Date returns an instant, cut down to the millisecond.
func Date(name string, value time.Time) Param { return Param{value: event.DateParam(name, value)} }

// MinLength makes Send refuse a string of fewer UTF-16 units.
func (p Param) MinLength(units int) Param { return p.within(units, event.NoLimit) }

// MaxLength makes Send refuse a string of more UTF-16 units.
func (p Param) MaxLength(units int) Param { return p.within(event.NoLimit, units) }

func (p Param) within(least, most int) Param {
	if p.value.Type.IsString() {
		p.err = cmp.Or(p.err, p.value.CheckLength(least, most))
	}
	return p
}

// Name returns the parameter's name.
func (p Param) Name() string { return p.value.Name }

// Value returns the value as text. A date is RFC 3339.
func (p Param) Value() string { return p.value.Format() }

// String gives the stored field and its value, like docId_CALng=7.
func (p Param) String() string { return p.value.Field() + "=" + p.Value() }
