// Command pieces serves one file at /piece/ on loopback, as Boost or Curio does. Both leave
// ranges to http.ServeContent. It prints its URL as one line of JSON, and stops when its standard
// input closes. GET /sent gives the bytes of all piece bodies so far.
package main

import (
	"crypto/tls"
	"encoding/json"
	"encoding/pem"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

var (
	path     = flag.String("file", "", "the file to serve; any path under /ipfs/ gives it too, as a CAR")
	v1       = flag.String("v1", "", "the piece's v1 CID")
	v2       = flag.String("v2", "", "the piece's v2 CID")
	unpadded = flag.Int64("unpadded", 0, "the length to which Boost fills it with zeros")
	role     = flag.String("as", "boost", "boost, curio, or aggregate for a sub-piece that Curio knows by its v2 CID alone")
	fault    = flag.String("fault", "", "sealed, shifted (serve the next range) or no-range")
	cut      = flag.Int64("cut", 0, "break the connection after this many bytes of each answer")
	secure   = flag.String("tls", "", "serve over TLS, with http/1.1 or h2")
	sent     atomic.Int64
)

// filled reads as a sector does: zeros follow the file.
type filled struct{ file *os.File }

func (f filled) ReadAt(into []byte, at int64) (int, error) {
	read, _ := f.file.ReadAt(into, at)
	clear(into[read:])
	return len(into), nil
}

// metered counts a body's bytes, and breaks off where it is told to.
type metered struct {
	http.ResponseWriter
	written int64
}

func (m *metered) Write(data []byte) (int, error) {
	ends := *cut > 0 && m.written+int64(len(data)) > *cut
	if ends {
		data = data[:*cut-m.written]
	}
	sent.Add(int64(len(data)))
	written, err := m.ResponseWriter.Write(data)
	m.written += int64(written)
	if ends {
		_ = http.NewResponseController(m.ResponseWriter).Flush()
		panic(http.ErrAbortHandler)
	}
	return written, err
}

// failure is what Curio last said of the piece. It says that again for 5 s, under both of its CIDs.
var failure struct {
	sync.Mutex
	status int
	until  time.Time
}

// curioStatus is Curio's answer for a piece, or 0 if it serves it.
func curioStatus(name string) int {
	isHeld := name == *v1 || name == *v2
	failure.Lock()
	defer failure.Unlock()
	switch {
	case isHeld && time.Now().Before(failure.until):
		return failure.status
	case isHeld && (*fault == "sealed" || name == *v1 && *role == "aggregate"):
		failure.status, failure.until = http.StatusInternalServerError, time.Now().Add(5*time.Second)
		return failure.status
	case isHeld:
		return 0
	case strings.HasPrefix(name, "baga"):
		return http.StatusInternalServerError
	}
	return http.StatusNotFound
}

// refuse answers for a piece that cannot be served, and tells whether it did. Curio gives no
// words, and Boost the same ones for a sealed piece as for an unknown one.
func refuse(out http.ResponseWriter, name string) bool {
	if *role != "boost" {
		status := curioStatus(name)
		if status != 0 {
			out.WriteHeader(status)
		}
		return status != 0
	}
	isServed := name == *v1 && *fault != "sealed"
	if !isServed {
		http.Error(out, "not found", http.StatusNotFound)
	}
	return !isServed
}

func servePiece(out http.ResponseWriter, in *http.Request, file *os.File, size int64) {
	if refuse(out, in.PathValue("cid")) {
		return
	}
	var from, to int64
	if _, err := fmt.Sscanf(in.Header.Get("Range"), "bytes=%d-%d", &from, &to); err == nil && *fault == "shifted" {
		in.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", from+1, to+1))
	}
	if *fault == "no-range" {
		in.Header.Del("Range")
	}
	if *role == "boost" {
		size = *unpadded
		out.Header().Set("Content-Type", "application/piece")
	}
	out.Header().Set("ETag", `"`+in.PathValue("cid")+`"`)
	http.ServeContent(&metered{ResponseWriter: out}, in, "", time.UnixMilli(1), io.NewSectionReader(filled{file}, 0, size))
}

func main() {
	flag.Parse()
	file := must(os.Open(*path))
	size := must(file.Stat()).Size()
	routes := http.NewServeMux()
	routes.HandleFunc("GET /piece/{cid}", func(out http.ResponseWriter, in *http.Request) { servePiece(out, in, file, size) })
	routes.HandleFunc("GET /sent", func(out http.ResponseWriter, _ *http.Request) { fmt.Fprint(out, sent.Load()) })
	routes.HandleFunc("GET /ipfs/", func(out http.ResponseWriter, in *http.Request) {
		out.Header().Set("Content-Type", "application/vnd.ipld.car; version=1")
		http.ServeContent(out, in, "", time.Time{}, io.NewSectionReader(file, 0, size))
	})

	server, certificate := httptest.NewUnstartedServer(routes), []byte{}
	if *secure == "" {
		server.Start()
	} else {
		server.EnableHTTP2, server.TLS = *secure == "h2", &tls.Config{NextProtos: []string{*secure}}
		server.StartTLS()
		certificate = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	}
	must(0, json.NewEncoder(os.Stdout).Encode(map[string]string{"url": server.URL, "certificate": string(certificate)}))
	must(io.Copy(io.Discard, os.Stdin))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
