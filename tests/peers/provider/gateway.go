package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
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

// gateway answers as frisbii does in Boost and Curio. go-trustless-utils parses each request and picks its blocks.
// With the fault "old-frisbii" it serves CARs only, and answers 500 for a root that it lacks.
type gateway struct {
	links ipld.LinkSystem
	store storage.ReadableStorage
	fault string
}

// load gives a block, or the status and the words with which Boost explains its absence.
func (g gateway) load(ctx context.Context, id cid.Cid) ([]byte, int, error) {
	block, err := g.store.Get(ctx, id.KeyString())
	switch {
	case g.fault == "index-down":
		return nil, 500, fmt.Errorf("getting pieces containing cid %s: websocket connection closed", id)
	case err != nil && g.fault == "old-frisbii":
		return nil, 500, fmt.Errorf("failed to load root node: getting pieces containing cid %s: not found", id)
	case err != nil:
		return nil, 404, fmt.Errorf("ipld: could not find %s", id)
	case g.fault == "sealed":
		return nil, 500, errors.New("1 error occurred:\n\t* getting piece reader: 1 error occurred:\n\t* " +
			"getting reader over sector 7: sector is not unsealed\n\n\n\n")
	}
	return block, 200, nil
}

func (g gateway) ServeHTTP(out http.ResponseWriter, in *http.Request) {
	root, path, pathErr := trustlesshttp.ParseUrlPath(in.URL.Path)
	scope, scopeErr := trustlesshttp.ParseScope(in)
	span, spanErr := trustlesshttp.ParseByteRange(in)
	format := in.URL.Query().Get("format")
	raw := format == "raw" && path.Len() == 0 && g.fault != "old-frisbii"
	if errors.Join(pathErr, scopeErr, spanErr) != nil || format != "car" && !raw {
		http.Error(out, "invalid request", http.StatusBadRequest)
		return
	}
	block, status, err := g.load(in.Context(), root)
	switch {
	case err != nil:
		http.Error(out, err.Error(), status)
	case raw:
		out.Header().Set("Content-Type", trustlesshttp.MimeTypeRaw)
		_, _ = out.Write(block)
	default:
		g.stream(in.Context(), out, trustless.Request{Root: root, Path: path.String(), Scope: scope, Bytes: span})
	}
}

func (g gateway) stream(ctx context.Context, out http.ResponseWriter, request trustless.Request) {
	var stream carstorage.WritableCar
	links := g.links
	links.StorageReadOpener = func(_ ipld.LinkContext, link ipld.Link) (io.Reader, error) {
		id := link.(cidlink.Link).Cid
		block, _, err := g.load(ctx, id)
		if err == nil && stream == nil {
			out.Header().Set("Content-Type", trustlesshttp.DefaultContentType().WithDuplicates(false).String())
			stream, err = carstorage.NewWritable(out, []cid.Cid{request.Root}, car.WriteAsCarV1(true))
		}
		// Without this, a walk of shared subtrees would outlive its client for ever.
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		return bytes.NewReader(block), stream.Put(ctx, id.KeyString(), block)
	}
	_, err := traversal.Config{Root: request.Root, Selector: request.Selector()}.Traverse(ctx, links, nil)
	if err != nil && stream == nil {
		http.Error(out, err.Error(), http.StatusInternalServerError)
	} else if err != nil {
		breakOff(out)
	}
}

// breakOff ends a chunked answer without its last line. Go drops what it had buffered, which may be whole blocks.
func breakOff(out http.ResponseWriter) {
	if connection, _, err := http.NewResponseController(out).Hijack(); err == nil {
		_, _ = connection.Write(trustlesshttp.ResponseChunkDelimeter)
		_ = connection.Close()
	}
}
