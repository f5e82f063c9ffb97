package main

import (
	"context"
	"errors"

	datatransfer "github.com/filecoin-project/go-data-transfer/v2"
	dtimpl "github.com/filecoin-project/go-data-transfer/v2/impl"
	dtnet "github.com/filecoin-project/go-data-transfer/v2/network"
	dtgraphsync "github.com/filecoin-project/go-data-transfer/v2/transport/graphsync"
	deals "github.com/filecoin-project/go-retrieval-types"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	gsimpl "github.com/ipfs/go-graphsync/impl"
	gsnet "github.com/ipfs/go-graphsync/network"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/datamodel"
	"github.com/ipld/go-ipld-prime/storage"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
)

func serveGraphsync(ctx context.Context, node host.Host, links ipld.LinkSystem, store storage.Storage, refusal string) error {
	// By default go-graphsync also serves shallow requests that carry no voucher.
	exchange := gsimpl.New(ctx, gsnet.NewFromLibp2pHost(node), links, gsimpl.RejectAllRequestsByDefault())
	manager, err := dtimpl.NewDataTransfer(
		dssync.MutexWrap(datastore.NewMapDatastore()),
		dtnet.NewFromLibp2pHost(node),
		dtgraphsync.NewTransport(node.ID(), exchange),
	)
	if err != nil {
		return err
	}
	if err := manager.RegisterVoucherType(deals.DealProposalType, validator{store, refusal}); err != nil {
		return err
	}
	ready := make(chan error, 1)
	manager.OnReady(func(err error) { ready <- err })
	if err := manager.Start(ctx); err != nil {
		return err
	}
	return <-ready
}

// validator accepts a free retrieval of stored content whose voucher agrees with its request.
type validator struct {
	store   storage.Storage
	refusal string
}

func (v validator) ValidatePull(_ datatransfer.ChannelID, _ peer.ID, voucher datamodel.Node, root cid.Cid, selector datamodel.Node) (datatransfer.ValidationResult, error) {
	proposal, err := deals.DealProposalFromNode(voucher)
	if err != nil {
		return datatransfer.ValidationResult{}, err
	}
	answer := deals.DealResponse{ID: proposal.ID, Status: deals.DealStatusRejected}
	stored, _ := v.store.Has(context.Background(), root.KeyString())
	switch {
	case v.refusal != "":
		answer.Message = v.refusal
	case proposal.PayloadCID != root || !ipld.DeepEqual(proposal.Selector.Node, selector):
		answer.Message = "the voucher does not match the request"
	case !stored:
		answer.Message = "no piece holds this CID"
	default:
		answer.Status = deals.DealStatusAccepted
	}
	return datatransfer.ValidationResult{
		Accepted:      answer.Status == deals.DealStatusAccepted,
		VoucherResult: &datatransfer.TypedVoucher{Type: deals.DealResponseType, Voucher: deals.BindnodeRegistry.TypeToNode(&answer)},
	}, nil
}

func (validator) ValidatePush(datatransfer.ChannelID, peer.ID, datamodel.Node, cid.Cid, datamodel.Node) (datatransfer.ValidationResult, error) {
	return datatransfer.ValidationResult{}, errors.New("only pulls are served")
}

func (validator) ValidateRestart(datatransfer.ChannelID, datatransfer.ChannelState) (datatransfer.ValidationResult, error) {
	return datatransfer.ValidationResult{}, errors.New("restarts are not served")
}
