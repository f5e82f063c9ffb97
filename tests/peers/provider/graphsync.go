package main

import (
	"context"
	"errors"

	datatransfer "github.com/filecoin-project/go-data-transfer/v2"
	dtimpl "github.com/filecoin-project/go-data-transfer/v2/impl"
	"github.com/filecoin-project/go-data-transfer/v2/message"
	dtnet "github.com/filecoin-project/go-data-transfer/v2/network"
	dtgraphsync "github.com/filecoin-project/go-data-transfer/v2/transport/graphsync"
	"github.com/filecoin-project/go-data-transfer/v2/transport/graphsync/extension"
	deals "github.com/filecoin-project/go-retrieval-types"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	"github.com/ipfs/go-graphsync"
	gsimpl "github.com/ipfs/go-graphsync/impl"
	gsnet "github.com/ipfs/go-graphsync/network"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/datamodel"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
)

func newExchange(ctx context.Context, node host.Host, links ipld.LinkSystem, mostLinks uint64) graphsync.GraphExchange {
	// By default go-graphsync also serves shallow requests that carry no voucher.
	return gsimpl.New(ctx, gsnet.NewFromLibp2pHost(node), links,
		gsimpl.RejectAllRequestsByDefault(), gsimpl.MaxLinksPerIncomingRequests(mostLinks))
}

func pullIn(request graphsync.RequestData) (datatransfer.Request, datamodel.Node, bool) {
	carried, _ := extension.GetTransferData(request, []graphsync.ExtensionName{extension.ExtensionDataTransfer1_1})
	pull, ok := carried.(datatransfer.Request)
	if !ok || pull.VoucherType() != deals.DealProposalType {
		return nil, nil, false
	}
	voucher, err := pull.Voucher()
	return pull, voucher, err == nil
}

// serveAsBoost answers from graphsync's hooks, with no data-transfer manager. A refusal ends with graphsync status 32,
// a whole transfer with "complete" on a data-transfer stream, and any other with graphsync's status alone.
func serveAsBoost(ctx context.Context, node host.Host, exchange graphsync.GraphExchange, m market) {
	exchange.RegisterIncomingRequestHook(func(_ peer.ID, request graphsync.RequestData, act graphsync.IncomingRequestHookActions) {
		pull, voucher, ok := pullIn(request)
		if !ok {
			return
		}
		result, err := m.decide(voucher, request.Root(), request.Selector())
		if err != nil {
			act.TerminateWithError(err)
			return
		}
		answer := must(message.NewResponse(pull.TransferID(), result.Accepted, false, result.VoucherResult))
		names := []graphsync.ExtensionName{extension.ExtensionIncomingRequest1_1, extension.ExtensionDataTransfer1_1}
		for _, data := range must(extension.ToExtensionData(answer, names)) {
			act.SendExtensionData(data)
		}
		if result.Accepted {
			act.ValidateRequest()
		} else {
			act.TerminateWithError(datatransfer.ErrRejected)
		}
	})
	network := dtnet.NewFromLibp2pHost(node)
	exchange.RegisterCompletedResponseListener(func(client peer.ID, request graphsync.RequestData, status graphsync.ResponseStatusCode) {
		if pull, voucher, ok := pullIn(request); ok && status == graphsync.RequestCompletedFull {
			done := typed(deals.DealResponse{ID: must(deals.DealProposalFromNode(voucher)).ID, Status: deals.DealStatusCompleted})
			// The client may have left.
			_ = network.SendMessage(ctx, client, must(message.CompleteResponse(pull.TransferID(), true, false, done)))
		}
	})
}

// serveWithManager leaves the answers to go-data-transfer, as the markets before Boost do.
func serveWithManager(ctx context.Context, node host.Host, exchange graphsync.GraphExchange, m market) {
	manager := must(dtimpl.NewDataTransfer(
		dssync.MutexWrap(datastore.NewMapDatastore()),
		dtnet.NewFromLibp2pHost(node),
		dtgraphsync.NewTransport(node.ID(), exchange),
	))
	check(manager.RegisterVoucherType(deals.DealProposalType, validator{m}))
	ready := make(chan error, 1)
	manager.OnReady(func(err error) { ready <- err })
	check(manager.Start(ctx))
	check(<-ready)
}

type validator struct{ market }

func (v validator) ValidatePull(_ datatransfer.ChannelID, _ peer.ID, voucher datamodel.Node, root cid.Cid, selector datamodel.Node) (datatransfer.ValidationResult, error) {
	return v.decide(voucher, root, selector)
}

func (validator) ValidatePush(datatransfer.ChannelID, peer.ID, datamodel.Node, cid.Cid, datamodel.Node) (datatransfer.ValidationResult, error) {
	return datatransfer.ValidationResult{}, errors.New("only pulls are served")
}

func (validator) ValidateRestart(datatransfer.ChannelID, datatransfer.ChannelState) (datatransfer.ValidationResult, error) {
	return datatransfer.ValidationResult{}, errors.New("restarts are not served")
}
