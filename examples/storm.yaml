# The triangle with the spanning tree turned off: a broadcast storm.
# Ethernet frames have no hop limit, so one ARP request circles for ever, both ways, and each switch
# keeps relearning its sender on another port. `fabricctl sim storm` shows it, and stops.
# As a real lab it storms from the first ping until `fabricctl link down s2:p3` breaks the loop.
name: storm
topology:
  defaults:
    stp: {mode: "off"}
  nodes:
    s1: {mac: "02:00:00:00:00:01"}
    s2: {mac: "02:00:00:00:00:02"}
    s3: {mac: "02:00:00:00:00:03"}
    h1: {kind: host, ip: 192.0.2.1/24}
    h2: {kind: host, ip: 192.0.2.2/24}
    h3: {kind: host, ip: 192.0.2.3/24}
  links:
    - endpoints: ["s1:p2", "s2:p1"]
    - endpoints: ["s1:p3", "s3:p1"]
    - endpoints: ["s2:p3", "s3:p2"]
    - endpoints: ["h1:eth0", "s1:p9"]
    - endpoints: ["h2:eth0", "s2:p9"]
    - endpoints: ["h3:eth0", "s3:p9"]
