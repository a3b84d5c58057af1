# The Debian package. The dist script beside this file sets the variables.
name: vswitch-fabric
version: ${PACKAGE_VERSION}
version_schema: none
arch: ${PACKAGE_ARCH}
section: net
maintainer: The vswitch-fabric project
license: MIT
description: |
  Virtual Ethernet switch fabric
  vswitchd is an IEEE 802.1Q bridge with spanning tree, VXLAN links, gNMI and
  Prometheus metrics. fabricctl runs, shows and explains a network of them.
contents:
  - {src: "${PACKAGE_DIR}/vswitchd", dst: /usr/bin/vswitchd, expand: true}
  - {src: "${PACKAGE_DIR}/fabricctl", dst: /usr/bin/fabricctl, expand: true}
  - {src: "${PACKAGE_DIR}/completions/fabricctl.bash", dst: /usr/share/bash-completion/completions/fabricctl, expand: true}
  - {src: "${PACKAGE_DIR}/completions/fabricctl.zsh", dst: /usr/share/zsh/vendor-completions/_fabricctl, expand: true}
  - {src: "${PACKAGE_DIR}/completions/fabricctl.fish", dst: /usr/share/fish/vendor_completions.d/fabricctl.fish, expand: true}
  - {src: deploy/systemd/vswitchd@.service, dst: /lib/systemd/system/vswitchd@.service}
  - {dst: /etc/vswitchd, type: dir}
  - {src: LICENSE, dst: /usr/share/doc/vswitch-fabric/copyright}
  - {src: README.md, dst: /usr/share/doc/vswitch-fabric/README.md}
  - {src: docs, dst: /usr/share/doc/vswitch-fabric/docs, type: tree}
