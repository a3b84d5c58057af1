module github.com/vswitch-fabric/fabric/tools/proto

go 1.26.0
