package deploy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	utilyaml "k8s.io/apimachinery/pkg/util/yaml"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

func parseLab(t *testing.T, file string) *topology.Lab {
	t.Helper()
	lab, err := topology.Parse("lab.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return lab
}

func example(t *testing.T, name string) *topology.Lab {
	t.Helper()
	file, _ := examples.Read(name)
	return parseLab(t, string(file))
}

func kubernetes(t *testing.T, lab *topology.Lab, options render.Options) render.Result {
	t.Helper()
	if options.Dir == "" {
		options.Dir = t.TempDir()
	}
	result, err := render.Kubernetes(lab, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func documents(t *testing.T, manifest []byte) [][]byte {
	t.Helper()
	var all [][]byte
	for reader := utilyaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(manifest))); ; {
		document, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatal(err)
		}
		all = append(all, document)
	}
}

// objects is a manifest in the types of Kubernetes.
type objects []runtime.Object

// decode refuses unknown and repeated fields, as the API server does.
func decode(t *testing.T, manifest []byte) objects {
	t.Helper()
	scheme := runtime.NewScheme()
	if err := errors.Join(corev1.AddToScheme(scheme), appsv1.AddToScheme(scheme), networkingv1.AddToScheme(scheme)); err != nil {
		t.Fatal(err)
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	var all objects
	for _, document := range documents(t, manifest) {
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			t.Fatalf("%v in\n%s", err, document)
		}
		all = append(all, object)
	}
	return all
}

// byName returns the objects of one type.
func byName[T metav1.Object](all objects) map[string]T {
	found := map[string]T{}
	for _, object := range all {
		if typed, ok := object.(T); ok {
			found[typed.GetName()] = typed
		}
	}
	return found
}

// workload is what a StatefulSet and a Deployment have in common.
type workload struct {
	corev1.PodTemplateSpec
	selector *metav1.LabelSelector
	service  string // of a StatefulSet
	claims   []corev1.PersistentVolumeClaim
}

func (all objects) workloads() map[string]workload {
	found := map[string]workload{}
	for name, s := range byName[*appsv1.StatefulSet](all) {
		found[name] = workload{s.Spec.Template, s.Spec.Selector, s.Spec.ServiceName, s.Spec.VolumeClaimTemplates}
	}
	for name, d := range byName[*appsv1.Deployment](all) {
		found[name] = workload{PodTemplateSpec: d.Spec.Template, selector: d.Spec.Selector}
	}
	return found
}

// projectedFiles returns what the kubelet would put in a projected volume, by path.
func (all objects) projectedFiles(t *testing.T, volume *corev1.ProjectedVolumeSource) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	for _, source := range volume.Sources {
		if source.Secret != nil {
			secret := byName[*corev1.Secret](all)[source.Secret.Name]
			if secret == nil {
				t.Fatalf("there is no Secret %s", source.Secret.Name)
			}
			for key, content := range secret.Data {
				files[key] = content
			}
			continue
		}
		configMap := byName[*corev1.ConfigMap](all)[source.ConfigMap.Name]
		for _, item := range source.ConfigMap.Items {
			if configMap == nil || configMap.Data[item.Key] == "" {
				t.Fatalf("there is no ConfigMap %s with %s", source.ConfigMap.Name, item.Key)
			}
			files[item.Path] = []byte(configMap.Data[item.Key])
		}
	}
	return files
}
