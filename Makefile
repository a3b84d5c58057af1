# A tag such as v1.2.0 gives 1.2.0. Before the first tag it is 0.0.0 and the commit.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null | sed 's/^v//' | grep . || echo 0.0.0+g$$(git rev-parse --short HEAD 2>/dev/null))
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
DIST ?= dist
IMAGE ?= vswitch-fabric:dev
IMAGE_DIR ?= bin/image
FUZZTIME ?= 2m
TOOLS := $(CURDIR)/bin/tools

export CGO_ENABLED := 0

# go.work joins two modules: the product, and test/ with the dependencies that only tests have.
PACKAGES := ./... ./test/...

.PHONY: build demo soak test test-cluster race lint generate tidy bench fuzz dist image image-root clean

build:
	go build -ldflags '-X github.com/vswitch-fabric/fabric/internal/version.stamped=$(VERSION)' -o bin/ ./cmd/...

demo: build
	@./demo

# Go's test cache cannot see that a test runs the built programs, so it is turned off. Lint runs vet.
test:
	go test -count=1 -vet=off $(PACKAGES)

# The first run builds Kubernetes. With CLUSTER=KUBECONFIG it uses that cluster, which must be able to pull IMAGE.
test-cluster: SUITE = go test -count=1 -timeout 1h -v
test-cluster:
ifdef CLUSTER
	KUBECONFIG='$(abspath $(CLUSTER))' $(SUITE) ./test/cluster -args -cluster -image '$(IMAGE)'
else
	test/cluster/build
	DNS_CACHE=30 $(SUITE) -exec '$(CURDIR)/test/cluster/run' ./test/cluster -args -cluster
	DNS_CACHE=0 $(SUITE) -exec '$(CURDIR)/test/cluster/run' ./test/cluster -run TestTriangle -args -cluster
endif

# The pure packages have no goroutine to race with, and the simulator has some only for --each-failure.
# Of test/, only the tests of devices run the product's goroutines in their own process.
race: GORACE_TEST = CGO_ENABLED=1 go test -race -short -count=1 -vet=off
race:
	$(GORACE_TEST) $$(go list ./fabrictest ./internal/... | grep -vE '/(analysis.*|bfd|config|diff|frame|graph|importer.*|lacp|lldp|sim|snoop|stp|topology|yamlfile)$$')
	$(GORACE_TEST) -run EachFailure ./internal/sim
	$(GORACE_TEST) -run 'Device|TAP' ./test/datapath

lint: $(TOOLS)/golangci-lint
	go vet $(PACKAGES)
	$(TOOLS)/golangci-lint run $(PACKAGES)

# The eBPF programs need clang, llvm and libbpf-dev. CI checks that their committed object is current.
generate: $(TOOLS)/bpf2go $(TOOLS)/buf $(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc
	cd proto && export PATH="$(TOOLS):$$PATH" && buf lint && buf generate
	go generate $(PACKAGES)

tidy:
	go mod tidy
	cd test && go mod tidy

bench: GOBENCH = go test -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x -timeout 60m -v
bench:
	$(GOBENCH) -p 1 ./internal/dataplane ./test/deploy ./internal/analysis ./internal/importer
	$(GOBENCH) -benchtime 20x ./fabrictest
	$(GOBENCH) ./test/bench $(BENCHFLAGS)

soak:
	go test -count=1 -timeout 0 -v ./test/soak -args -duration $(or $(DURATION),10m) -switches 20 -seed $(or $(SEED),0) -fast-path=$(or $(FASTPATH),true)

fuzz:
	@grep -rHo --include '*_test.go' '^func Fuzz[A-Za-z0-9]*' internal | while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s "./$${file%/*}" || exit; \
	done

dist: $(TOOLS)/nfpm
	deploy/package/dist '$(DIST)' '$(VERSION)' $(TOOLS)/nfpm $(PLATFORMS)

# The Dockerfile's last stage alone, so that nothing is pulled.
image: image-root
	sed -e '/^FROM scratch/,$$!d' -e 's/--from=build //' -e 's| /image/| |' Dockerfile > '$(IMAGE_DIR)/Dockerfile'
	docker build --force-rm --tag '$(IMAGE)' '$(IMAGE_DIR)'

image-root:
	mkdir -p '$(IMAGE_DIR)/lib/vswitchd'
	GOOS=linux go build -ldflags '-s -w -X github.com/vswitch-fabric/fabric/internal/version.stamped=$(VERSION)' -o '$(IMAGE_DIR)/bin/' ./cmd/...
	chmod -R a+rX '$(IMAGE_DIR)'

clean:
	rm -rf bin dist

# These flags save a quarter of the time that the tools take to compile.
$(TOOLS)/%: tools/go.mod
	cd tools && export GOWORK=off && GOGC=400 go build -gcflags 'all=-l -dwarf=false' -ldflags -w -o $@ $$(go list tool | grep '/$*$$')
	@touch $@
