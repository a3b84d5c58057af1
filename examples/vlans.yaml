# Two VLANs over one trunk.
# All four hosts share a subnet, yet red1 reaches only red2, and blue1 only blue2.
name: vlans
topology:
  defaults:
    vlans: {10: {name: red}, 20: {name: blue}}
  nodes:
    s1: {mac: "02:00:00:00:00:01"}
    s2: {mac: "02:00:00:00:00:02"}
    red1: {kind: host, ip: 192.0.2.11/24}
    red2: {kind: host, ip: 192.0.2.12/24}
    blue1: {kind: host, ip: 192.0.2.21/24}
    blue2: {kind: host, ip: 192.0.2.22/24}
  links:
    - {endpoints: ["s1:p1", "s2:p1"], trunk-vlans: [1, 10, 20]}
    - {endpoints: ["red1:eth0", "s1:p8"], access-vlan: 10}
    - {endpoints: ["red2:eth0", "s2:p8"], access-vlan: 10}
    - {endpoints: ["blue1:eth0", "s1:p9"], access-vlan: 20}
    - {endpoints: ["blue2:eth0", "s2:p9"], access-vlan: 20}
