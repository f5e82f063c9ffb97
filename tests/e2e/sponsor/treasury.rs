//! `lookout treasury pay`.

use lookout_proofs::{Address, Amount, BeaconSource};
use serde_json::json;

use super::{REFEREE, Shell};
use crate::process::json_lines;

#[tokio::test]
async fn a_payout_list_is_paid_once_however_it_is_run_again() {
    let (shell, _) = Shell::deployed().await;
    let payout = |number: u8| Address::repeat_byte(number);
    let line = |number: u8| {
        let payout = payout(number);
        let amount = Amount::fil(number.into());
        json!({ "orchestrator": REFEREE, "period": 4, "payout": payout, "checks": 1, "amount": amount })
    };
    shell.write("list.json", &json!({ "payouts": Vec::from_iter((1..=70).map(line)) }).to_string());
    let row = |number: u8| format!("{REFEREE},4,{},1,{}\r\n", payout(number), Amount::fil(number.into()).0);
    let header = "\u{feff}orchestrator,period,payout,checks,amount\r\n";
    shell.write("list.csv", &format!("{header}{}", String::from_iter((1..=70).map(row))));
    shell.write("twice.csv", &format!("{header}{}{}", row(1), row(1)));
    shell.write("rounded.csv", &format!("{header}{REFEREE},4,{REFEREE},1,1E+18"));
    shell.write("later.json", &json!({ "version": 2, "payouts": [line(1)] }).to_string());
    shell.fails("treasury pay later.json --yes", 2, "upgrade Lookout");
    shell.fails("treasury pay twice.csv --yes", 2, "stands twice");
    shell.fails("treasury pay rounded.csv --yes", 2, "line 2");
    shell.node.set_balance(shell.key.address(), Amount::fil(2_400)).await.unwrap();
    shell.fails("treasury pay list.csv --yes", 1, "the list needs 2485 FIL");
    assert_eq!(shell.balance(payout(1)).await, Amount::ZERO);

    shell.node.set_balance(shell.key.address(), Amount::fil(2_486)).await.unwrap();
    shell.node.request("anvil_setCode", json!([payout(9), "0x5f5ffd"])).await.unwrap();
    shell.interrupt("treasury pay list.json --yes").await;
    let elsewhere = shell.typing("treasury pay list.csv --yes --state-dir another-machine", "");
    assert!(
        elsewhere.status.code() == Some(1) && String::from_utf8_lossy(&elsewhere.stdout).contains("Not paid: 9 FIL")
    );
    shell.node.request("anvil_setCode", json!([payout(9), "0x"])).await.unwrap();
    let summary = |paid: u64| json!({ "type": "summary", "paid": paid, "already_paid": 70 - paid, "failed": 0, "amount": Amount::fil(9 * paid) });
    assert_eq!(shell.ok("treasury pay list.csv --yes"), summary(1));
    assert_eq!(shell.ok("treasury pay list.json"), summary(0));
    for number in 1..=70 {
        assert_eq!(shell.balance(payout(number)).await, Amount::fil(number.into()));
    }
}

/// A list that gives one payee this much, with a count and a total if it is `whole`.
fn list(amount: Amount, whole: bool) -> String {
    let Amount(amount) = amount;
    let (header, sums) = if whole { (",count,total", format!(",1,{amount}")) } else { ("", String::new()) };
    format!("orchestrator,period,payout,checks,amount{header}\n{REFEREE},4,{PAYEE},1,{amount}{sums}\n")
}

const PAYEE: Address = Address::repeat_byte(0x33);

#[tokio::test]
async fn a_cut_list_is_refused_and_what_an_older_one_left_short_is_paid() {
    let (shell, _) = Shell::deployed().await;
    let whole = list(Amount::fil(2), true);
    shell.write("whole.csv", &whole);
    shell.write("cut.csv", &whole[..whole.len() - 8]);
    shell.write("empty.csv", "");
    shell.fails("treasury pay cut.csv --yes", 2, "cut short");
    shell.fails("treasury pay empty.csv --yes", 2, "holds no payment");
    assert_eq!(shell.balance(PAYEE).await, Amount::ZERO);

    let short = Amount(200_000_000_000);
    shell.write("older.csv", &list(short, false));
    shell.ok("treasury pay older.csv --yes");
    let elsewhere = shell.typing("treasury pay whole.csv --yes --json --state-dir elsewhere", "");
    let payment = &json_lines(&elsewhere.stdout)[0];
    assert!(payment["sent"].is_null() && payment["message"].to_string().contains("amount is unknown"), "{payment}");

    assert_eq!(shell.ok("treasury pay whole.csv --yes")["amount"], json!(Amount(Amount::fil(2).0 - short.0)));
    assert_eq!(shell.ok("treasury pay whole.csv --yes")["already_paid"], 1);
    // The other machine learns the first amount from the older list, and finds the rest already sent.
    assert_eq!(shell.ok("treasury pay whole.csv --yes --state-dir elsewhere --paid-list older.csv")["paid"], 0);
    assert_eq!(shell.balance(PAYEE).await, Amount::fil(2));
}

#[tokio::test]
async fn a_list_is_not_paid_again_under_another_key_or_contract() {
    let (mut shell, first_contract) = Shell::deployed().await;
    shell.write("list.csv", &list(Amount::fil(2), true));
    assert_eq!(shell.ok("treasury pay list.csv --yes")["paid"], 1);
    shell.env.push(("LOOKOUT_PRIVATE_KEY", shell.node.funded_key().await.unwrap().secret().to_string()));
    assert_eq!(shell.ok("treasury pay list.csv --yes")["already_paid"], 1);

    // A released Lookout left only its sender's journal.
    std::fs::remove_dir_all(shell.folder.path().join("state/paid")).unwrap();
    assert_eq!(shell.ok("treasury pay list.csv --yes")["already_paid"], 1);

    let second_contract = shell.node.deploy(&BeaconSource::quicknet()).await.unwrap();
    shell.env.push(("LOOKOUT_CONTRACT", second_contract.address().to_string()));
    assert_eq!(shell.ok("treasury pay list.csv --yes")["already_paid"], 1);
    let earlier = format!("--paid-by {} --paid-through {}", shell.key.address(), first_contract.address());
    assert_eq!(shell.ok(&format!("treasury pay list.csv --yes --state-dir new {earlier}"))["already_paid"], 1);
    assert_eq!(shell.balance(PAYEE).await, Amount::fil(2));
}
