package main

import (
	"bytes"
	"errors"
	"io"
	"net/http"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-car/v2"
	carstorage "github.com/ipld/go-car/v2/storage"
	"github.com/ipld/go-ipld-prime"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipld/go-ipld-prime/storage"
	trustless "github.com/ipld/go-trustless-utils"
	trustlesshttp "github.com/ipld/go-trustless-utils/http"
	"github.com/ipld/go-trustless-utils/traversal"
)

// gateway answers with CARs only. go-trustless-utils parses each request and picks its blocks.
type gateway struct {
	links ipld.LinkSystem
	store storage.ReadableStorage
}

func (g gateway) ServeHTTP(out http.ResponseWriter, in *http.Request) {
	root, path, pathErr := trustlesshttp.ParseUrlPath(in.URL.Path)
	scope, scopeErr := trustlesshttp.ParseScope(in)
	span, spanErr := trustlesshttp.ParseByteRange(in)
	if err := errors.Join(pathErr, scopeErr, spanErr); err != nil || in.URL.Query().Get("format") != "car" {
		http.Error(out, "only well-formed CAR requests are served", http.StatusBadRequest)
		return
	}
	if stored, _ := g.store.Has(in.Context(), root.KeyString()); !stored {
		http.Error(out, "no such root", http.StatusNotFound)
		return
	}
	out.Header().Set("Content-Type", trustlesshttp.DefaultContentType().WithDuplicates(false).String())
	stream, err := carstorage.NewWritable(out, []cid.Cid{root}, car.WriteAsCarV1(true))
	if err != nil {
		return
	}
	links := g.links
	links.StorageReadOpener = func(ctx ipld.LinkContext, link ipld.Link) (io.Reader, error) {
		key := link.(cidlink.Link).KeyString()
		block, err := g.store.Get(ctx.Ctx, key)
		if err != nil {
			return nil, err
		}
		return bytes.NewReader(block), stream.Put(ctx.Ctx, key, block)
	}
	request := trustless.Request{Root: root, Path: path.String(), Scope: scope, Bytes: span}
	// A missing block just ends the CAR, which is the hardest case for a client to notice.
	_, _ = traversal.Config{Root: root, Selector: request.Selector()}.Traverse(in.Context(), links, nil)
}
