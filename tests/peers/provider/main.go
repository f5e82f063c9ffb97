// Command provider serves one CAR file on loopback, the way a Filecoin storage provider does:
// over graphsync with the free-retrieval voucher, over trustless HTTP, and with both named
// in the transports protocol. It prints its addresses as one line of JSON, and stops when
// its standard input closes. With -decode it only tells what Go's codecs make of blocks.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"io"
	"log"
	"net"
	"net/http"
	"os"

	"github.com/ipfs/go-unixfsnode"
	"github.com/ipld/go-car/v2"
	"github.com/ipld/go-car/v2/storage"
	_ "github.com/ipld/go-codec-dagpb"
	"github.com/ipld/go-ipld-prime"
	_ "github.com/ipld/go-ipld-prime/codec/cbor"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"
	_ "github.com/ipld/go-ipld-prime/codec/dagjson"
	_ "github.com/ipld/go-ipld-prime/codec/json"
	_ "github.com/ipld/go-ipld-prime/codec/raw"
	"github.com/ipld/go-ipld-prime/datamodel"
	"github.com/ipld/go-ipld-prime/fluent/qp"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipld/go-ipld-prime/node/basicnode"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

func main() {
	path := flag.String("car", "", "the CAR file to serve")
	refusal := flag.String("refuse", "", "have the retrieval filter refuse every graphsync retrieval in these words")
	fault := flag.String("fault", "", "sealed, priced, no-ask, no-deal, index-down, filter-broken or old-frisbii")
	manager := flag.Bool("manager", false, "answer graphsync through go-data-transfer's manager, not as Boost does")
	mostLinks := flag.Uint64("links", 32<<20, "the most links that one graphsync request may walk")
	bitswap := flag.String("bitswap", "", "name this multiaddr for bitswap in the transports protocol")
	decode := flag.Bool("decode", false, "decode blocks from standard input, and serve nothing")
	flag.Parse()
	if *decode {
		decodeBlocks()
		return
	}

	// The payload alone, since the specification's sample CARv2 has an index that go-car no longer reads.
	store := must(storage.OpenReadable(must(must(car.OpenReader(*path)).DataReader())))
	links := cidlink.DefaultLinkSystem()
	links.TrustedStorage = true
	links.SetReadStorage(store)
	unixfsnode.AddUnixFSReificationToLinkSystem(&links)

	// Noise alone, since Kubo already covers TLS.
	node := must(libp2p.New(
		libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"),
		libp2p.Transport(tcp.NewTCPTransport),
		libp2p.Security(noise.ID, noise.New),
		libp2p.DisableRelay(),
	))
	serve, ctx := serveAsBoost, context.Background()
	if *manager {
		serve = serveWithManager
	}
	serve(ctx, node, newExchange(ctx, node, links, *mostLinks), market{store, *fault, *refusal})

	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { check(http.Serve(listener, gateway{links, store, *fault})) }()
	web := must(manet.FromNetAddr(listener.Addr())).Encapsulate(multiaddr.StringCast("/http"))
	own := node.Addrs()[0].Encapsulate(multiaddr.StringCast("/p2p/" + node.ID().String()))
	transports := map[string]multiaddr.Multiaddr{"libp2p": own, "http": web}
	if *bitswap != "" {
		transports["bitswap"] = multiaddr.StringCast(*bitswap)
	}
	serveTransports(node, transports)

	check(json.NewEncoder(os.Stdout).Encode(map[string]string{
		"graphsync": own.String(),
		"http":      web.String(),
	}))
	must(io.Copy(io.Discard, os.Stdin))
}

func serveTransports(node host.Host, addresses map[string]multiaddr.Multiaddr) {
	answer := must(qp.BuildMap(basicnode.Prototype.Any, 1, func(top datamodel.MapAssembler) {
		qp.MapEntry(top, "Protocols", qp.List(-1, func(list datamodel.ListAssembler) {
			for name, address := range addresses {
				qp.ListEntry(list, qp.Map(2, func(entry datamodel.MapAssembler) {
					qp.MapEntry(entry, "Name", qp.String(name))
					qp.MapEntry(entry, "Addresses", qp.List(1, func(list datamodel.ListAssembler) {
						qp.ListEntry(list, qp.Bytes(address.Bytes()))
					}))
				}))
			}
		}))
	}))
	node.SetStreamHandler("/fil/retrieval/transports/1.0.0", func(stream network.Stream) {
		defer stream.Close()
		if err := ipld.EncodeStreaming(stream, answer, dagcbor.Encode); err != nil {
			log.Print(err)
		}
	})
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
