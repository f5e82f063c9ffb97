package main

import (
	"context"
	"errors"
	"fmt"

	datatransfer "github.com/filecoin-project/go-data-transfer/v2"
	deals "github.com/filecoin-project/go-retrieval-types"
	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/datamodel"
	"github.com/ipld/go-ipld-prime/storage"
)

// market decides on retrievals. It makes Boost's checks in Boost's order, and refuses in its words.
type market struct {
	store storage.Storage
	fault string
	// filter is what the retrieval filter says, if it says no.
	filter string
}

func (m market) objection(proposal *deals.DealProposal, root cid.Cid, selector datamodel.Node) error {
	stored, _ := m.store.Has(context.Background(), root.KeyString())
	switch {
	case proposal.PayloadCID != root:
		return errors.New("incorrect CID for this proposal")
	case !ipld.DeepEqual(proposal.Selector.Node, selector):
		return errors.New("incorrect selector for this proposal")
	case m.fault == "index-down":
		return fmt.Errorf("getting pieces for cid %s: websocket connection closed", root)
	case !stored:
		return fmt.Errorf("getting pieces for cid %s: not found", root)
	case m.fault == "no-deal":
		return fmt.Errorf("piece cid not found for payload cid %s", root)
	case m.fault == "sealed":
		return fmt.Errorf("there is no unsealed piece containing payload cid %s", root)
	case m.fault == "no-ask":
		return errors.New("retrieval ask price is not configured")
	case m.fault == "priced":
		return errors.New("request for unpaid retrieval but ask price is non-zero: 2 per byte")
	case m.fault == "filter-broken":
		return errors.New("error running retrieval filter: signal: killed")
	case m.filter != "":
		return fmt.Errorf("rejected by retrieval filter: %s", m.filter)
	}
	return nil
}

// decide gives every refusal the same deal status, as Boost does.
func (m market) decide(voucher datamodel.Node, root cid.Cid, selector datamodel.Node) (datatransfer.ValidationResult, error) {
	proposal, err := deals.DealProposalFromNode(voucher)
	if err != nil {
		return datatransfer.ValidationResult{}, err
	}
	answer := deals.DealResponse{ID: proposal.ID, Status: deals.DealStatusAccepted}
	if err := m.objection(proposal, root, selector); err != nil {
		answer.Status, answer.Message = deals.DealStatusRejected, err.Error()
	}
	return datatransfer.ValidationResult{Accepted: answer.Message == "", VoucherResult: typed(answer)}, nil
}

func typed(answer deals.DealResponse) *datatransfer.TypedVoucher {
	return &datatransfer.TypedVoucher{Type: deals.DealResponseType, Voucher: deals.BindnodeRegistry.TypeToNode(&answer)}
}
