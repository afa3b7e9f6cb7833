package event

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// ParseParam reads a value of type t from text.
func ParseParam(name string, t Type, text string) (Param, error) {
	p := Param{Name: name, Text: text}
	return p.Convert(t)
}

// Convert returns p as type t. Nothing may be lost, except that a double
// rounds to a float and a date is cut down to the millisecond.
func (p *Param) Convert(t Type) (Param, error) {
	out := Param{Name: p.Name, Type: t, Null: p.Null}
	if p.Null {
		return out, nil
	}
	var err error
	switch {
	case t.IsString():
		out.Text = p.Format()
	case p.Type.IsString():
		err = out.parse(p.Text)
	case p.Type == t, p.Type.IsReal() && t.IsReal(), p.Type.IsWhole() && (t.IsWhole() || t == Date):
		out.Whole, out.Real = p.Whole, p.Real
	case p.Type.IsWhole() && t.IsReal():
		out.Real = float64(p.Whole)
		if t == Float {
			out.Real = float64(float32(p.Whole))
		}
		if whole, ok := exactWhole(out.Real); !ok || whole != p.Whole {
			err = fmt.Errorf("would lose digits as type %s", t)
		}
	case p.Type.IsReal() && (t.IsWhole() || t == Date):
		var ok bool
		if out.Whole, ok = exactWhole(p.Real); !ok {
			err = fmt.Errorf("is not a whole number in the range of type %s", t)
		}
	default:
		err = fmt.Errorf("has type %s, not %s", p.Type, t)
	}
	if err == nil {
		err = out.checkRange()
	}
	if err != nil {
		return Param{}, p.wrap(err)
	}
	return out, nil
}

func exactWhole(f float64) (int64, bool) {
	if f != math.Trunc(f) || f < -0x1p63 || f >= 0x1p63 {
		return 0, false
	}
	return int64(f), true
}

func (p *Param) parse(text string) (err error) {
	switch p.Type {
	case Boolean:
		if strings.EqualFold(text, "true") {
			p.Whole = 1
		} else if !strings.EqualFold(text, "false") {
			return errors.New("is neither true nor false")
		}
		return nil
	case Date:
		p.Whole, err = parseDate(text)
		return err
	case Float:
		p.Real, err = parseReal(text, 32)
	case Double:
		p.Real, err = parseReal(text, 64)
	default:
		p.Whole, err = strconv.ParseInt(text, 10, 64)
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return outOfRange(p.Type)
	case err != nil:
		return fmt.Errorf("is not a number of type %s", p.Type)
	}
	return nil
}

// parseReal reads what Java's parseDouble does: padding and a type letter are allowed.
func parseReal(text string, bits int) (float64, error) {
	text = strings.TrimFunc(text, func(r rune) bool { return r <= ' ' })
	if n := len(text); n > 1 && strings.IndexByte("fFdD", text[n-1]) >= 0 {
		text = text[:n-1]
	}
	if strings.Contains(text, "_") {
		return 0, strconv.ErrSyntax
	}
	return strconv.ParseFloat(text, bits)
}

func parseDate(text string) (int64, error) {
	if millis, err := strconv.ParseInt(text, 10, 64); err == nil {
		for _, compact := range [...]string{"20060102", "20060102150405"} {
			if _, err := time.Parse(compact, text); err == nil {
				return 0, errors.New("could be a date or epoch milliseconds; write it like 2016-11-15T14:12:12Z")
			}
		}
		return millis, nil
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.UnixMilli(), nil
	}
	instant, err := ParseTime(text)
	return instant.UnixMilli(), err
}

// WholeNumber reads a JSON number that is an integer however it is spelled,
// such as 7, 7.0 or 7e0, without passing it through a float.
func WholeNumber(number string) (int64, bool) {
	if whole, err := strconv.ParseInt(number, 10, 64); err == nil {
		return whole, true
	}
	// These bounds keep a huge exponent away from big.Rat.
	rough, err := strconv.ParseFloat(number, 64)
	if err != nil || len(number) > 64 || math.Abs(rough) > 0x1p63 {
		return 0, false
	}
	if math.Abs(rough) < 1 {
		return 0, strings.Trim(number, "-0.") == ""
	}
	exact, ok := new(big.Rat).SetString(number)
	if !ok || !exact.IsInt() || !exact.Num().IsInt64() {
		return 0, false
	}
	return exact.Num().Int64(), true
}
