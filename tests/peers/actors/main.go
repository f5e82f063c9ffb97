// Command actors writes mainnet's built-in actors, as Lotus ships them, to a CAR file.
//
// It reads them from Lotus's module as a file. Importing the package that embeds them would take minutes to compile.
package main

import (
	"archive/tar"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/klauspost/compress/zstd"
)

const (
	lotus    = "github.com/filecoin-project/lotus@v1.36.2"
	lotusSum = "h1:BYAyqv2/gLxusLd3o4VeORv67ZmN+z+qhEZge07Ey+o="
	// The actors of network version 28, which is the version that the VM peer runs.
	archive = "build/actors/v18.tar.zst"
	bundle  = "builtin-actors-mainnet.car"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: actors FILE")
	}
	folder, err := download()
	if err != nil {
		log.Fatalf("cannot download %s: %v", lotus, err)
	}
	car, err := extract(filepath.Join(folder, archive))
	if err != nil {
		log.Fatalf("cannot read %s in %s: %v", bundle, archive, err)
	}
	if err := os.WriteFile(os.Args[1], car, 0o644); err != nil {
		log.Fatal(err)
	}
}

// download gives the module's folder in Go's cache.
func download() (string, error) {
	command := exec.Command("go", "mod", "download", "-json", lotus)
	// Outside this module, so that its go.sum stays as it is.
	command.Dir, command.Stderr = os.TempDir(), os.Stderr
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	var module struct{ Dir, Sum string }
	if err := json.Unmarshal(output, &module); err != nil {
		return "", err
	}
	if module.Sum != lotusSum {
		return "", fmt.Errorf("its checksum is %s, not %s", module.Sum, lotusSum)
	}
	return module.Dir, nil
}

func extract(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	plain, err := zstd.NewReader(file)
	if err != nil {
		return nil, err
	}
	defer plain.Close()
	entries := tar.NewReader(plain)
	for {
		header, err := entries.Next()
		if err != nil {
			return nil, err
		}
		if header.Name == bundle {
			return io.ReadAll(entries)
		}
	}
}
