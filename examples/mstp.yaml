# MSTP: two instances with different roots share the load of a triangle.
# s1 is the root of instance 1 (VLANs 10-19), where s3:p2 is alternate.
# s2 is the root of instance 2 (VLANs 20-29), where s3:p1 is alternate. So both of s3's links carry traffic.
name: mstp
topology:
  defaults:
    stp:
      mode: mstp
      region: {name: campus, revision: 1}
      instances:
        1: {vlans: 10-19}
        2: {vlans: 20-29}
  nodes:
    s1: {mac: "02:00:00:00:00:01", stp: {instances: {1: {priority: 4096}}}}
    s2: {mac: "02:00:00:00:00:02", stp: {instances: {2: {priority: 4096}}}}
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
