// Package flood floods one port of a real switch, and watches the rest of it.
package flood
