// Command commp prints the root that go-fil-commp-hashhash gives a file, in hex.
package main

import (
	"fmt"
	"io"
	"log"
	"os"

	commp "github.com/filecoin-project/go-fil-commp-hashhash"
)

func main() {
	file, err := os.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	// The wrapper keeps the file from choosing its own, smaller buffer.
	calculator := new(commp.Calc)
	if _, err := io.CopyBuffer(calculator, struct{ io.Reader }{file}, make([]byte, 127<<13)); err != nil {
		log.Fatal(err)
	}
	root, _, err := calculator.Digest()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", root)
}
