package main

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/multicodec"
	"github.com/ipld/go-ipld-prime/traversal"
)

// decodeBlocks reads lines of a codec's number and a block in hex.
// It answers each with "refused", or with "links" and the block's links in hex.
func decodeBlocks() {
	lines := bufio.NewScanner(os.Stdin)
	lines.Buffer(nil, 8<<20)
	for lines.Scan() {
		codec, block, _ := strings.Cut(lines.Text(), " ")
		decoder := must(multicodec.LookupDecoder(must(strconv.ParseUint(codec, 10, 64))))
		node, err := ipld.Decode(must(hex.DecodeString(block)), decoder)
		if err != nil {
			fmt.Println("refused")
			continue
		}
		answer := "links"
		for _, link := range must(traversal.SelectLinks(node)) {
			answer += " " + hex.EncodeToString([]byte(link.Binary()))
		}
		fmt.Println(answer)
	}
	check(lines.Err())
}
