//! A database of each released format opens, and gives back what it holds.

use lookout_proofs::{Address, Amount, B256, Ground, Report, Status, SumTree, piece::Outline};
use sqlx::{ConnectOptions, Connection, sqlite::SqliteConnectOptions};

use super::{
    database::Store,
    failures::Witnessed,
    names::{CAMPAIGN, CURRENT_TARGETS, READ_TODAY},
    page::Span,
};
use crate::{
    config::Database,
    error::Result,
    limits::DAY,
    model::{CampaignView, Spent},
};

async fn restored(dump: &'static str) -> Result<(tempfile::TempDir, Store)> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("restored.db");
    let mut connection = SqliteConnectOptions::new().filename(&path).create_if_missing(true).connect().await?;
    sqlx::raw_sql(dump).execute(&mut connection).await?;
    connection.close().await?;
    Ok((folder, Store::open(&Database::Sqlite(path), super::Load::Light).await?))
}

#[tokio::test]
async fn format_1() -> Result<()> {
    let (_folder, store) = restored(include_str!("../../tests/stored/format-1.sql")).await?;
    let checker: Address = "0x8929fac38851bbe72f2eba13fb807a8961e52ce8".parse().unwrap();

    // What a checker is owed, and all that a relay needs to prove the open period.
    let paid = store.earning(1, checker).await?.unwrap().settlement;
    assert_eq!((paid.amount, paid.paid), (Some("0.03".parse::<Amount>().unwrap()), true));
    let signed = store.deposit(4, checker).await?.unwrap().signed;
    let open = store.period(4).await?.unwrap();
    let leaves = store.leaves(4, checker, 0..5).await?.into_iter().map(|leaf| (leaf.slot, leaf.hash().unwrap()));
    assert!(signed.is_authentic());
    assert_eq!(SumTree::new(open.terms.period.slots, leaves).root(), signed.commitment.root);
    assert_eq!(store.memberships().await?.len(), 1);
    assert!(store.meta::<CampaignView>(CAMPAIGN).await?.unwrap().sponsor.is_some());

    // What jobs follow from.
    let targets = store.targets(store.meta::<B256>(CURRENT_TARGETS).await?.unwrap()).await?;
    assert_eq!(store.list(targets[0].content.root).await?.unwrap().root(), targets[0].content);
    let plan = store.plan(1, 69).await?.unwrap();
    assert_eq!((open.terms.beacon.verify(&plan.beacon).unwrap(), targets.len()), (plan.value, 6));
    assert!(store.seat(checker).await?.is_some() && store.checker(checker).await?.unwrap().1.is_good());

    // Reports, and what was made of them.
    let failure = store.failures("corrupt", Span::ALL).await?.rows.remove(0);
    let Witnessed::Checker(facts, token) = failure.by else { panic!("a checker reported it") };
    assert_eq!(Report::verify(&token).unwrap().claim.token().hash(), facts.claim);
    assert_eq!(store.ruled_reports(1, 1..2, checker).await?, [(11, *facts, Some(Ground::FailureConfirmed))]);
    assert_eq!(store.judgement(1, 0).await?.unwrap().verdicts.len(), 6);
    let health = store.health().await?;
    assert_eq!((health["corrupt"].status, health["edge-1"].is_listed()), (Status::Down, true));
    let day = store.sums(&["edge-1"], DAY, 0).await?["edge-1"].stats();
    assert_eq!((day.up, day.ok, day.latency.samples), (8, 63, 63));
    assert_eq!(store.events_after(0, false, 10).await?.len(), 4);
    store.close().await;
    Ok(())
}

#[tokio::test]
async fn format_2() -> Result<()> {
    let dump =
        concat!(include_str!("../../tests/stored/format-1.sql"), include_str!("../../tests/stored/format-2.sql"));
    let (folder, store) = restored(dump).await?;
    let kept = SqliteConnectOptions::new().filename(folder.path().join("restored.db.format-2"));
    let formats = sqlx::query_scalar::<_, i64>("SELECT COUNT(*) FROM _sqlx_migrations");
    assert_eq!(formats.fetch_one(&mut kept.connect().await?).await?, 2, "the upgrade kept a copy");
    let outline = Outline::from_bytes(include_bytes!("../../../proofs/tests/stored/format-1.outline")).unwrap();
    assert_eq!(store.outline(outline.piece()).await?.as_ref(), Some(&outline));
    let (counts, last) = store.reads_of("corrupt", &[outline.piece()]).await?.remove(0).unwrap();
    assert_eq!((counts.failed, last.reason.as_deref()), (2, Some("not_found")));
    assert_eq!(store.meta::<Spent>(READ_TODAY).await?.unwrap().today(last.time), 7);
    store.close().await;
    Ok(())
}

#[tokio::test]
async fn format_3() -> Result<()> {
    let dump = concat!(
        include_str!("../../tests/stored/format-1.sql"),
        include_str!("../../tests/stored/format-2.sql"),
        include_str!("../../tests/stored/format-3.sql")
    );
    let (_folder, store) = restored(dump).await?;
    let failure = store.failures("edge-1", Span::ALL).await?.rows.remove(0);
    assert!(matches!(failure.by, Witnessed::Orchestrator(own) if own.timeout_ms == 2000));
    assert!(store.maintenance(1_799_100_001).await?.running["edge-1"].drain);
    let health = store.health().await?;
    let handed_out = Vec::from_iter(health["edge-1"].addresses.handed_out().map(|it| &it.address[..]));
    assert_eq!(handed_out, ["http://b.example"]);
    store.close().await;
    Ok(())
}
