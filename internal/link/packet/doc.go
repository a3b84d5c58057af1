// Package packet plugs a port into an interface that exists already, such as a veth or a network card.
package packet
