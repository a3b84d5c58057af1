// Package datapath tests links and switches against the Linux kernel, in network namespaces.
package datapath
