name: campus
prefix: ""
mgmt: {network: campus, ipv4-subnet: 172.20.20.0/24}
topology:
  defaults: {kind: linux}
  kinds:
    linux: {image: "alpine:3"}
    nokia_srlinux: {image: "example/srlinux"}
  groups:
    core: {labels: {tier: core}}
  nodes:
    br1: {kind: bridge, group: core}
    ovs1: {kind: ovs-bridge, group: undeclared}
    pc1:
      cmd: sh -c "sleep 1d"
      ports: ["8080:80"]
      exec:
        - ip link set eth1 up
        - ip addr add 10.0.0.1/24 dev eth1
    pc2: {binds: ["a:/a"], mgmt-ipv4: 172.20.20.2}
    pc3:
    idle:
  links:
    - endpoints: ["br1:eth1", "ovs1:eth1"]
      mtu: 1500
      labels: {a: b}
    - type: veth
      endpoints:
        - {node: br1, interface: eth2}
        - {node: ovs1, interface: eth2}
      vars: {cost: 4, colour: red}
    - endpoints: ["pc1:eth1", "br1:eth3"]
    - type: veth
      endpoints:
        - {node: pc2, interface: eth1, mac: "02:00:00:00:01:02", ipv4: 10.0.0.2/24}
        - {node: ovs1, interface: eth3}
    - endpoints: ["pc2:eth2", "pc3:eth1"]
      ipv4: [10.0.1.2/24]
    - {type: vxlan, endpoint: {node: br1, interface: eth5}, remote: 192.0.2.7, vni: 42, src-port: 1}
    - endpoints: ["host:campus0", "ovs1:eth4"]
    - {type: macvlan, endpoint: {node: ovs1, interface: eth5}, host-interface: enp1s0}
    - endpoints: ["br1:eth6", "mgmt-net:m0"]
    - {type: dummy, endpoint: {node: br1, interface: eth7}}
