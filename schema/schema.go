// Package schema makes the JSON Schemas in this folder from the declarations of the keys.
package schema

import (
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

//go:generate go test -run Current -update

// Switch returns switch.schema.json.
func Switch() []byte { return config.Schema().Document("vswitchd config file") }

// Lab returns lab.schema.json.
func Lab() []byte { return topology.Schema().Document("fabricctl lab file") }
