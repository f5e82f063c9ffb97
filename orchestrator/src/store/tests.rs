//! One suite, run on SQLite and on a real PostgreSQL.

use lookout_proofs::{
    Address, B256, Cid, Commitment, ContentList, Ground, Key, Leaf, Membership, MembershipAction, Outcome, Scope, Seed,
    SumNode, Token, piece::Outline, wire::MembershipRequest,
};

use super::{
    checkers::{Heartbeat, Seat},
    database::Store,
    page::Span,
    relay::{Asked, HeldDeposit, Room},
    reports::{Facts, NewReport},
};
use crate::{
    config::Database,
    error::{Result, ServiceFault},
    limits::{LIST_PART, SEAT},
    model::{Change, Judgement, Read, ReadCounts, StoredPeriod, rollup::Tally},
};

fn address(n: u8) -> Address {
    Address::repeat_byte(n)
}

fn report(round: u32, checker: u8, slot: u32) -> NewReport {
    let facts = Facts {
        arrived: 5,
        subnet: 6,
        target: 7,
        job: B256::repeat_byte(8),
        cid: Cid::default(),
        scope: Scope::Sample(Seed(B256::repeat_byte(9))),
        claim: B256::ZERO,
        outcome: Outcome::Failed,
        digest: None,
        receipted: false,
        reason: Some("timeout".into()),
        protocol: None,
        first_byte_us: None,
        total_us: u64::MAX,
    };
    NewReport { period: 1, round, checker: address(checker), slot, facts, token: Token(vec![0, 255, 0].into()) }
}

async fn add(store: &Store, batch: u64, reports: &[NewReport]) -> Result<Vec<bool>> {
    let mut tx = store.begin().await?;
    let is_new = tx.add_reports(batch, &reports.iter().collect::<Vec<_>>()).await?;
    tx.commit().await.map(|()| is_new)
}

async fn a_slot_keeps_its_first_report(store: &Store) -> Result<()> {
    let mut again = report(0, 1, 0);
    again.facts.arrived = 99;
    assert_eq!(add(store, 1, &[report(0, 1, 0), again.clone(), report(2, 1, 600)]).await?, [true, false, true]);
    let many: Vec<_> = (0..300).map(|slot| report(0, 2, slot)).chain([again]).collect();
    let (one, other) = tokio::try_join!(add(store, 2, &many), add(store, 3, &many))?;
    assert_eq!(one.iter().chain(&other).filter(|is_new| **is_new).count(), 300);

    assert_eq!((store.count_reports(1, 0).await?, store.reports_after(1, 0, 1).await?.len()), (301, 300));
    assert_eq!((store.next_reported_round(1, 1).await?, store.next_reported_round(1, 3).await?), (Some(2), None));
    let NewReport { checker, facts, token, .. } = report(0, 1, 0);
    assert_eq!(store.whole_reports(1, 0, None, 1).await?, [(checker, 0, facts, token)]);
    assert_eq!(store.whole_reports(1, 0, Some((address(2), 297)), 9).await?.len(), 2);
    Ok(())
}

async fn a_round_is_judged_once_and_retention_leaves_earnings(store: &Store) -> Result<()> {
    let terms = StoredPeriod::sample(1, 1000).terms;
    let mut tx = store.begin().await?;
    tx.put_period(&terms).await?;
    assert!(tx.mark_judged(&terms, 0..1, 2, 1).await? && !tx.mark_judged(&terms, 0..1, 2, 1).await?);
    tx.add_judgement(1, 0, &Judgement::default(), &[(address(1), vec![(0, Ground::FailureConfirmed, None)])]).await?;
    tx.add_receipted(1, &[(address(1), 1)]).await?;
    tx.add_receipted(1, &[(address(1), 2)]).await?;
    tx.commit().await?;
    add(store, 1, &[report(0, 1, 0), report(0, 1, 1), report(0, 2, 0), report(1, 1, 256)]).await?;

    let ruled = store.ruled_reports(1, 0..1, address(1)).await?;
    assert_eq!(
        ruled.iter().map(|(slot, _, ground)| (*slot, *ground)).collect::<Vec<_>>(),
        [(0, Some(Ground::FailureConfirmed)), (1, None)]
    );
    assert_eq!(
        store.period_begun_by(1000).await?,
        Some(StoredPeriod { judged: 1, reports: 2, receipted: 1, ..StoredPeriod::sample(1, 1000) })
    );
    assert_eq!(store.period_begun_by(999).await?, None);

    store.delete_raw(1).await?;
    store.delete_history(u32::MAX.into()).await?;
    assert_eq!((store.next_reported_round(1, 0).await?, store.judgement(1, 0).await?), (None, None));
    assert_eq!(store.earning(1, address(1)).await?.map(|row| row.receipted), Some(3));
    Ok(())
}

async fn a_period_that_a_reorg_opens_anew_starts_empty(store: &Store) -> Result<()> {
    for start in [1000, 1001] {
        let mut tx = store.begin().await?;
        tx.put_period(&StoredPeriod::sample(1, start).terms).await?;
        tx.commit().await?;
        assert_eq!(add(store, 1, &[report(0, 1, 0)]).await?, [true]);
    }
    assert_eq!(store.periods(Span::ALL).await?.rows, [StoredPeriod::sample(1, 1001)]);
    Ok(())
}

async fn one_replica_leads_and_the_one_before_cannot_write(store: &Store) -> Result<()> {
    let lead = store.try_lead().await?.expect("nobody leads");
    assert!(store.try_lead().await?.is_none());
    let first = store.new_term().await?;
    store.begin_in(first).await?.commit().await?;
    drop(lead);
    let began = std::time::Instant::now();
    while store.try_lead().await?.is_none() {
        assert!(began.elapsed().as_secs() < 60, "the lead was not given up");
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    store.new_term().await?;
    assert!(matches!(store.begin_in(first).await, Err(ServiceFault::Deposed)));
    Ok(())
}

async fn seats_are_capped_by_subnet_and_lapse(store: &Store) -> Result<()> {
    let take = async |checker, subnet, now| {
        let mut tx = store.begin().await?;
        let taken = tx.take_seat(address(checker), subnet, now, 2).await?;
        tx.commit().await.map(|()| taken)
    };
    let taken = futures::future::try_join_all((1..=6).map(|checker| take(checker, 7, 100))).await?;
    assert_eq!(taken.iter().filter(|taken| **taken).count(), 2);
    assert!(
        take(8, 8, 100).await?
            && take(8, 9, 200).await?
            && !take(9, 7, 100 + SEAT).await?
            && take(9, 7, 101 + SEAT).await?
    );
    assert_eq!(store.seat(address(8)).await?, Some(Seat { first: 101, last: 200 + SEAT }));
    assert_eq!(store.seats_of(&[address(8), address(9), address(10)]).await?.len(), 2);
    assert_eq!((store.seated_subnets(100).await?, store.seated_subnets(101).await?), (0, 2));
    Ok(())
}

async fn an_old_heartbeat_changes_nothing_and_a_search_is_literal(store: &Store) -> Result<()> {
    let station = Some("Sta_tion\0".to_owned());
    let mut tx = store.begin().await?;
    let heartbeat = Heartbeat {
        checker: address(1),
        payout: address(2),
        version: "1.0.0".into(),
        station,
        first_seen: 5,
        last_seen: 5,
    };
    assert!(
        tx.put_heartbeat(&Heartbeat { station: None, ..heartbeat.clone() }, 49).await?
            && tx.put_heartbeat(&heartbeat, 50).await?
    );
    assert!(!tx.put_heartbeat(&Heartbeat { payout: address(3), ..heartbeat }, 49).await?);
    tx.add_report_counts(&[((address(1), "late"), 2)].into()).await?;
    tx.add_report_counts(&[((address(1), "late"), 3)].into()).await?;
    tx.commit().await?;
    assert_eq!(store.checker(address(1)).await?.map(|(heartbeat, _)| heartbeat.payout), Some(address(2)));
    for (search, found) in [("", 1), ("STA_T", 1), ("0x0202", 1), ("s_a", 0), ("%", 0), ("!", 0)] {
        assert_eq!(store.checkers(search, Span::ALL).await?.rows.len(), found, "{search}");
    }
    assert_eq!(store.report_counts(&[address(1), address(2)]).await?, [(address(1), "late".to_owned(), 5)]);
    Ok(())
}

async fn a_content_list_comes_back_whole(store: &Store) -> Result<()> {
    let mut blocks = lookout_devnet::Store::default();
    let list = ContentList::new((0..=LIST_PART).map(|n| blocks.add_block(0x55, n.to_be_bytes().to_vec()))).unwrap();
    store.put_lists(&[&list, &list]).await?;
    store.put_lists(&[&list]).await?;
    assert_eq!(store.list(list.root().root).await?.map(|list| list.root()), Some(list.root()));
    assert_eq!(store.first_cids().await?.get(&list.root().root).copied(), list.get(0));
    assert!(store.list(B256::ZERO).await?.is_none());
    Ok(())
}

async fn a_targets_roll_ups_add_up_from_a_time_on(store: &Store) -> Result<()> {
    let mut tx = store.begin().await?;
    for (seconds, start, rounds) in [(60, 0, 1), (60, 60, 20), (60, 120, 300), (10, 60, 4000)] {
        let mut tally = Tally::default();
        tally.maintenance = rounds;
        tx.put_tallies(seconds, start, &["a", "b,]"].map(|target| (target.to_owned(), tally.clone()))).await?;
    }
    tx.commit().await?;
    let sums = store.sums(&["b,]", "c"], 60, 60).await?;
    assert_eq!(sums.iter().map(|(target, sum)| (target.as_str(), sum.maintenance)).collect::<Vec<_>>(), [("b,]", 320)]);
    assert_eq!(store.tallies("a", 60, 60).await?.into_keys().collect::<Vec<_>>(), [60, 120]);
    assert!(store.sums(&[], 60, 0).await?.is_empty());
    Ok(())
}

async fn an_alert_is_an_event_only_when_it_comes_and_goes(store: &Store) -> Result<()> {
    let mut tx = store.begin().await?;
    for message in [None, Some("one"), Some("two"), None] {
        tx.set_alert(9, "low", message).await?;
    }
    tx.add_events(9, &[Change::Period { period: 1 }]).await?;
    tx.commit().await?;
    let alert = |active, message: &str| Change::Alert { alert: "low".into(), active, message: message.into() };
    let changes: Vec<_> = store.events_after(0, true, 9).await?.into_iter().map(|event| event.change).collect();
    assert_eq!(changes, [alert(true, "one"), alert(false, "The alert low is over, after 0 s.")]);
    assert_eq!(
        (store.last_event().await?, store.events(None, Span::first(1)).await?.total, store.alerts().await?.len()),
        (3, 2, 0)
    );
    Ok(())
}

async fn the_relay_holds_no_more_joins_than_its_limits_and_no_leaf_twice(store: &Store) -> Result<()> {
    let key = Key::new(B256::repeat_byte(1)).unwrap();
    let campaign = StoredPeriod::sample(1, 0).terms.period.campaign;
    let join = async |checker, subnet| {
        let membership = Membership { campaign, checker: address(checker), nonce: 0, deadline: 1 };
        let request =
            MembershipRequest { membership, signature: membership.sign(MembershipAction::Join, &key), leave: None };
        store.put_membership(&Asked { joining: true, subnet, time: 1, request }, 1, 2).await
    };
    let rooms = [join(1, 1).await?, join(1, 1).await?, join(2, 1).await?, join(2, 2).await?, join(3, 3).await?];
    assert_eq!(rooms, [Room::Found, Room::Found, Room::NoneInSubnet, Room::Found, Room::NoneAtAll]);

    let checker = key.address();
    let signed = |count| {
        Commitment { campaign, period: 1, checker, payout: checker, root: SumNode { hash: B256::ZERO, count } }
            .sign(&key)
    };
    let leaf = |slot| {
        (Leaf { slot, receipt: Token(vec![1].into()), content_path: Vec::new() }, B256::with_last_byte(slot as u8))
    };
    assert!(store.put_deposit(&signed(2), false, 0, &[leaf(9), leaf(4)]).await?);
    assert!(!store.put_deposit(&signed(1), false, 0, &[leaf(5)]).await?);
    assert!(store.put_deposit(&signed(3), true, 2, &[leaf(5)]).await?);
    assert_eq!(store.leaf_hashes(1, checker, 2).await?, [(9, leaf(9).1), (4, leaf(4).1)]);
    assert_eq!(store.leaves(1, checker, 2..3).await?, [leaf(5).0]);
    assert_eq!(store.deposits(1).await?, [HeldDeposit { signed: signed(3), last: true, commits: 0, committed: 0 }]);
    store.put_proof(1, address(1), &[1]).await?;
    store.put_proof(1, address(1), &[2]).await?;
    assert_eq!((store.proof(1, address(1)).await?, store.provable(1).await?.len()), (Some(vec![2].into()), 2));
    let checker = signed(3).commitment.checker;
    let mut tx = store.begin().await?;
    tx.note_commit(1, checker, 3).await?;
    tx.commit().await?;
    store.put_proof(1, checker, &[3]).await?;
    assert_eq!(store.provable(1).await?, [(address(1), false), (checker, true)].into());
    Ok(())
}

async fn an_outline_is_of_one_height_and_reads_add_up(store: &Store) -> Result<()> {
    let [outline, lower] = [15, 14].map(|height| Outline::new(height, &[[1; 32]]).unwrap());
    let pieces = [outline.piece(), lower.piece()];
    store.put_outline(&outline).await?;
    store.put_outline(&outline).await?;
    assert_eq!((store.outlined(&pieces).await?, store.outline(pieces[0]).await?), (vec![true, false], Some(outline)));

    let read =
        |time, outcome| Read { cid: "x".into(), time, outcome, reason: None, message: Some("\0".into()), bytes: 1 };
    let mut tx = store.begin().await?;
    for (piece, time, outcome) in [(0, 1, Outcome::Failed), (1, 2, Outcome::Failed), (0, 3, Outcome::Ok)] {
        tx.add_read("a", pieces[piece], &read(time, outcome)).await?;
    }
    tx.commit().await?;
    let both = (ReadCounts { ok: 1, failed: 1, inconclusive: 0 }, read(3, Outcome::Ok));
    assert_eq!(store.reads("a", Span::first(1)).await?.rows, std::slice::from_ref(&both));
    assert_eq!(store.reads_of("a", &pieces[..1]).await?, [Some(both)]);
    assert_eq!([store.read_counts("a").await?.failed, store.read_counts("b").await?.failed], [2, 0]);
    Ok(())
}

/// Runs each case on a database of its own, which has been opened once before.
async fn suite(new_database: impl AsyncFn() -> Database) {
    macro_rules! cases {
        ($($case:ident),* $(,)?) => {$(
            let database = new_database().await;
            Store::open(&database, super::Load::Heavy).await.unwrap().close().await;
            let store = Store::open(&database, super::Load::Heavy).await.unwrap();
            $case(&store).await.expect(stringify!($case));
            store.close().await;
        )*};
    }
    cases!(
        a_slot_keeps_its_first_report,
        a_round_is_judged_once_and_retention_leaves_earnings,
        a_period_that_a_reorg_opens_anew_starts_empty,
        one_replica_leads_and_the_one_before_cannot_write,
        seats_are_capped_by_subnet_and_lapse,
        an_old_heartbeat_changes_nothing_and_a_search_is_literal,
        a_content_list_comes_back_whole,
        an_outline_is_of_one_height_and_reads_add_up,
        a_targets_roll_ups_add_up_from_a_time_on,
        an_alert_is_an_event_only_when_it_comes_and_goes,
        the_relay_holds_no_more_joins_than_its_limits_and_no_leaf_twice,
    );
}

#[tokio::test]
async fn on_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    // Each of these signs means something in a URL.
    let odd = folder.path().join(if cfg!(windows) { "a b%20#é" } else { "a b%20?#é" });
    suite(async || Database::Sqlite(odd.join(format!("{}.db", rand::random::<u64>())))).await;
}

#[cfg(unix)]
#[tokio::test]
async fn on_postgres() {
    let server = lookout_kit::Postgres::start().await.unwrap();
    suite(async || Database::Postgres(server.new_database().await.unwrap())).await;
}
