package event

import (
	"errors"
	"regexp"
	"strconv"
	"time"
)

const (
	layoutMillis = "2006-01-02T15:04:05.000Z"

	minMillis = -62167219200000 // 0000-01-01T00:00:00Z
	maxMillis = 253402300799999 // 9999-12-31T23:59:59.999Z
)

var (
	errYearRange = errors.New("is outside the years 0000 to 9999")
	errTimeForm  = errors.New("is not a time like 2016-11-15T14:12:12Z")
	errNoSuchDay = errors.New("names a day or time that does not exist")

	timeForm = regexp.MustCompile(
		`^(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{0,9}))?)?(?:[Zz]|([+-])(\d\d)(?::?(\d\d))?)?$`)
)

// ParseTime reads RFC 3339 and its near relatives: a space for the T, no
// seconds, an offset without a colon, and no zone, which means UTC. As in Java,
// a leap second is the second before it and 24:00:00 is the next midnight.
func ParseTime(text string) (time.Time, error) {
	// The usual form is spared the pattern. Go's parser alone would also take a short hour or a comma.
	if n := len(text); n >= len("2006-01-02T15:04:05Z") && n <= len(layoutMillis)+6 && text[n-1] == 'Z' && text[13] == ':' && text[19] != ',' {
		if instant, err := time.Parse(time.RFC3339, text); err == nil {
			return instant, nil
		}
	}
	parts := timeForm.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, errTimeForm
	}
	parts[7] = (parts[7] + "000000000")[:9]
	number := func(group int) int {
		n, _ := strconv.Atoi(parts[group]) // Digits, or empty for zero.
		return n
	}
	year, month, day := number(1), time.Month(number(2)), number(3)
	hour, minute, second, nano := number(4), number(5), number(6), number(7)
	if minute == 59 && second == 60 {
		second = 59
	}
	midnight := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	endOfDay := hour == 24 && minute+second+nano == 0
	if midnight.Month() != month || midnight.Day() != day || (hour > 23 && !endOfDay) ||
		minute > 59 || second > 59 || number(9) > 23 || number(10) > 59 {
		return time.Time{}, errNoSuchDay
	}
	offset := number(9)*60 + number(10)
	if parts[8] == "-" {
		offset = -offset
	}
	return time.Date(year, month, day, hour, minute-offset, second, nano, time.UTC), nil
}

// AppendTime appends t in UTC with 0, 3, 6 or 9 fraction digits, the fewest that hold it.
func AppendTime(buf []byte, t time.Time) []byte {
	buf = t.UTC().AppendFormat(buf, time.RFC3339)
	nano := t.Nanosecond()
	if nano == 0 {
		return buf
	}
	// The leading 1 keeps the fraction's zeros, and the point then replaces it.
	point := len(buf) - 1
	buf = strconv.AppendInt(buf[:point], int64(1e9+nano), 10)
	buf[point] = '.'
	for ; nano%1000 == 0; nano /= 1000 {
		buf = buf[:len(buf)-3]
	}
	return append(buf, 'Z')
}

// FormatTime is AppendTime for a string.
func FormatTime(t time.Time) string { return string(AppendTime(nil, t)) }
