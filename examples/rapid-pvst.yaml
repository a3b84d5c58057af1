# Rapid PVST+: a tree for each VLAN, each with a root of its own.
# s1 is the root of VLAN 10, where s3:p2 is alternate. s2 is the root of VLAN 20, where s3:p1 is alternate.
name: rapid-pvst
topology:
  defaults:
    stp: {mode: rapid-pvst}
    vlans: {10: {name: red}, 20: {name: blue}}
  nodes:
    s1: {mac: "02:00:00:00:00:01", stp: {vlans: {10: {priority: 4096}}}}
    s2: {mac: "02:00:00:00:00:02", stp: {vlans: {20: {priority: 4096}}}}
    s3: {mac: "02:00:00:00:00:03"}
    red1: {kind: host, ip: 192.0.2.1/24}
    red3: {kind: host, ip: 192.0.2.3/24}
    blue2: {kind: host, ip: 198.51.100.2/24}
    blue3: {kind: host, ip: 198.51.100.3/24}
  links:
    - endpoints: ["s1:p2", "s2:p1"]
    - endpoints: ["s1:p3", "s3:p1"]
    - endpoints: ["s2:p3", "s3:p2"]
    - {endpoints: ["red1:eth0", "s1:p8"], access-vlan: 10}
    - {endpoints: ["red3:eth0", "s3:p8"], access-vlan: 10}
    - {endpoints: ["blue2:eth0", "s2:p9"], access-vlan: 20}
    - {endpoints: ["blue3:eth0", "s3:p9"], access-vlan: 20}
