version: 1
name: pair
tls:
  ca: tls/ca.crt
  cert: tls/admin.crt
  key: /keys/admin.key
username: operator
password: example
switches:
  - name: s1
    address: 127.0.0.1:9339
    metrics: 127.0.0.1:9340
  - name: "010"
    address: s2.example:9339
