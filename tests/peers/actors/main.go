// Command actors writes mainnet's built-in actors, as Lotus ships them, to a CAR file.
//
// It reads them from Lotus's module as a file. Importing the package that embeds them would take minutes to compile.
package main

import (
	"archive/tar"
	"archive/zip"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"

	"github.com/klauspost/compress/zstd"
)

const (
	lotus    = "github.com/filecoin-project/lotus@v1.39.1"
	lotusSum = "h1:QYuFaRr727Ua8C/OaXTLsDDbDSsrzxHqIJsi71fu4yY="
	// The actors of network version 29, which is the version that the VM peer runs.
	archive = "build/actors/v19.tar.zst"
	bundle  = "builtin-actors-mainnet.car"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: actors FILE")
	}
	module, err := download()
	if err != nil {
		log.Fatalf("cannot download %s: %v", lotus, err)
	}
	car, err := extract(module)
	if err != nil {
		log.Fatalf("cannot read %s in %s: %v", bundle, archive, err)
	}
	if err := os.WriteFile(os.Args[1], car, 0o644); err != nil {
		log.Fatal(err)
	}
}

// download gives the module's zip file in Go's cache.
func download() (string, error) {
	command := exec.Command("go", "mod", "download", "-json", lotus)
	// Outside this module, so that its go.sum stays as it is.
	command.Dir, command.Stderr = os.TempDir(), os.Stderr
	// Go reports an error for a module that it is too old to compile, and still names the verified file.
	output, failure := command.Output()
	var module struct{ Zip, Sum string }
	if err := json.Unmarshal(output, &module); err != nil || module.Zip == "" {
		return "", fmt.Errorf("%v: %s", failure, output)
	}
	if module.Sum != lotusSum {
		return "", fmt.Errorf("its checksum is %s, not %s", module.Sum, lotusSum)
	}
	return module.Zip, nil
}

func extract(path string) ([]byte, error) {
	module, err := zip.OpenReader(path)
	if err != nil {
		return nil, err
	}
	defer module.Close()
	file, err := module.Open(lotus + "/" + archive)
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
