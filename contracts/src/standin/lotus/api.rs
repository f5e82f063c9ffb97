//! The proxy's JSON-RPC: Lotus's limits and answers, in front of anvil's.

use std::sync::Weak;

use alloy::primitives::{U64, U128};
use axum::{
    Json, Router,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use lookout_proofs::{Address, Amount, Bytes};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{
    Shared,
    pool::{Message, Refusal},
};
use crate::limits::LOTUS_TRIAL_FEE;

/// The priority fee that the node advises.
const PRIORITY_FEE: u128 = 100_000;

/// A result, or a JSON-RPC error object.
type Answer<T = Value> = Result<T, Value>;

fn error(code: i64, message: impl Into<String>) -> Value {
    json!({ "code": code, "message": message.into() })
}

fn parse<T: DeserializeOwned>(value: &Value) -> Answer<T> {
    T::deserialize(value).map_err(|why| error(-32602, why.to_string()))
}

/// Counts a fault down, and says whether it strikes.
fn strikes(count: &mut u32) -> bool {
    count.checked_sub(1).map(|left| *count = left).is_some()
}

/// Open connections hold only a weak reference, so that they cannot keep anvil alive.
pub(super) async fn serve(listener: TcpListener, shared: Weak<Shared>) {
    let _ = axum::serve(listener, Router::new().fallback(handle).with_state(shared)).await;
}

async fn handle(State(shared): State<Weak<Shared>>, Json(request): Json<Value>) -> Response {
    let Some(shared) = shared.upgrade().filter(|shared| !shared.state().faults.outage) else {
        return StatusCode::SERVICE_UNAVAILABLE.into_response();
    };
    let (hangs, fails) = {
        let state = &mut *shared.state();
        state.seen.requests += 1;
        let periodic = state.seen.requests.is_multiple_of(state.faults.error_every);
        let barred = state.faults.barred_method.is_some_and(|method| request["method"] == method);
        (strikes(&mut state.faults.timeouts), strikes(&mut state.faults.errors) || periodic || barred)
    };
    if hangs {
        drop(shared);
        return std::future::pending().await;
    }
    let answer = if fails {
        Err(error(-32603, "internal error"))
    } else {
        shared.answer(request["method"].as_str().unwrap_or_default(), &request["params"]).await
    };
    let (field, value) = answer.map_or_else(|error| ("error", error), |result| ("result", result));
    Json(json!({ "jsonrpc": "2.0", "id": request["id"], field: value })).into_response()
}

impl Shared {
    async fn answer(&self, method: &str, params: &Value) -> Answer {
        let guard = self.chain.latest.read().await;
        let latest = *guard;
        match method {
            "eth_chainId" | "eth_blockNumber" => self.forward(method, params).await,
            "eth_maxPriorityFeePerGas" => Ok(json!(U128::from(PRIORITY_FEE))),
            "eth_call" | "eth_getBalance" | "eth_getCode" => {
                self.height(&params[1], latest)?;
                self.forward(method, params).await
            }
            "eth_estimateGas" => self.estimate(params).await,
            "eth_getTransactionCount" => {
                let account = parse(&params[0])?;
                let used = self.nonce(account).await?;
                Ok(json!(U64::from(if params[1] == "pending" {
                    self.state().pool.next_nonce(account, used)
                } else {
                    used
                })))
            }
            "eth_getBlockByNumber" => self.block(self.height(&params[0], latest)?).await,
            "eth_getLogs" => {
                let (from, to) =
                    (self.height(&params[0]["fromBlock"], latest)?, self.height(&params[0]["toBlock"], latest)?);
                if to.saturating_sub(from) > self.config.log_range {
                    return Err(
                        self.violation(-32005, &format!("block range exceeds maximum of {}", self.config.log_range))
                    );
                }
                self.forward(method, params).await
            }
            "eth_getTransactionReceipt" => {
                let receipt = self.forward(method, params).await?;
                let block = parse::<U64>(&receipt["blockNumber"]).map(|block| block.to::<u64>());
                Ok(if block.is_ok_and(|block| block + self.config.receipt_delay <= latest) {
                    receipt
                } else {
                    Value::Null
                })
            }
            "eth_sendRawTransaction" => self.push(parse(&params[0])?).await,
            "Filecoin.StateLookupID" | "Filecoin.StateGetActor" | "Filecoin.StateMinerInfo" => {
                self.actor(method, &parse::<String>(&params[0])?)
            }
            _ => Err(error(-32601, format!("method '{method}' not found"))),
        }
    }

    async fn forward(&self, method: &str, params: &Value) -> Answer {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let exchange =
            async { self.client.post(self.anvil.url().clone()).json(&body).send().await?.json::<Value>().await };
        let mut answer = exchange.await.map_err(|why: reqwest::Error| error(-32603, why.to_string()))?;
        match answer["error"].take() {
            Value::Null => Ok(answer["result"].take()),
            reverted if reverted["code"] == 3 => {
                Err(json!({ "code": 3, "message": "message execution failed (exit=[33])", "data": reverted["data"] }))
            }
            other => Err(other),
        }
    }

    /// Lotus adds a quarter, and then tries the message at fees that outlast twenty epochs of rises.
    async fn estimate(&self, params: &Value) -> Answer {
        let gas = parse::<U64>(&self.forward("eth_estimateGas", params).await?)?.to::<u64>() * 5 / 4;
        let rate = self.state().faults.base_fee.saturating_mul(10).saturating_add(PRIORITY_FEE);
        let fee = Amount(rate).times(gas).min(LOTUS_TRIAL_FEE).0;
        let value = parse::<Option<U128>>(&params[0]["value"])?.unwrap_or_default().to::<u128>();
        let balance = self.forward("eth_getBalance", &json!([params[0]["from"], "latest"])).await?;
        let exit = match parse::<U128>(&balance)?.to::<u128>().checked_sub(fee) {
            None => "SysErrSenderStateInvalid(2)",
            Some(left) if left < value => "SysErrInsufficientFunds(6)",
            Some(_) => return Ok(json!(U64::from(gas))),
        };
        Err(error(1, format!("gas search failed: message execution failed (exit=[{exit}], vm error=[])")))
    }

    fn violation(&self, code: i64, message: &str) -> Value {
        self.state().seen.violations += 1;
        error(code, message)
    }

    fn height(&self, block: &Value, latest: u64) -> Answer<u64> {
        let height = match block.as_str() {
            None | Some("latest" | "pending") => latest,
            Some("safe" | "finalized") => latest.saturating_sub(30),
            Some("earliest") => {
                return Err(self.violation(1, "block param \"earliest\" is not supported"));
            }
            Some(_) => parse::<U64>(block)?.to(),
        };
        // The gateway refuses what lies beyond its head before the node is asked.
        if height > latest + 1 {
            return Err(error(1, "tipset height in future"));
        }
        if height > latest {
            return Err(error(1, "requested a future epoch (beyond 'latest')"));
        }
        if latest - height > self.config.look_back {
            return Err(self.violation(1, "bad tipset height: lookbacks of more than the limit are disallowed"));
        }
        Ok(height)
    }

    async fn block(&self, height: u64) -> Answer {
        if self.is_null(height) {
            return Err(error(12, format!("requested epoch was a null round ({height})")));
        }
        let get = async |height| self.forward("eth_getBlockByNumber", &json!([U64::from(height), false])).await;
        let mut block = get(height).await?;
        if self.is_null(height.saturating_sub(1)) {
            block["parentHash"] = get(height - 2).await?["hash"].take();
        }
        Ok(block)
    }

    async fn nonce(&self, account: Address) -> Answer<u64> {
        Ok(parse::<U64>(&self.forward("eth_getTransactionCount", &json!([account, "latest"])).await?)?.to())
    }

    async fn push(&self, raw: Bytes) -> Answer {
        let refuse = |refusal| match refusal {
            Refusal::Violation(message) => self.violation(1, message),
            Refusal::Other(message) => error(1, message),
        };
        let size = raw.len();
        let message = Message::decode(raw, self.epoch_now()).map_err(refuse)?;
        let (hash, used) = (message.hash, self.nonce(message.from).await?);
        let mut state = self.state();
        state.seen.largest = state.seen.largest.max(size);
        if strikes(&mut state.faults.dropped_transactions) {
            return Ok(json!(hash));
        }
        match state.pool.add(message, used) {
            Ok(replaced) => {
                state.seen.accepted += 1;
                state.seen.replaced += u32::from(replaced);
                if strikes(&mut state.faults.lost_answers) {
                    Err(error(-32603, "internal error"))
                } else {
                    Ok(json!(hash))
                }
            }
            Err(refusal) => {
                drop(state);
                Err(refuse(refusal))
            }
        }
    }

    fn actor(&self, method: &str, address: &str) -> Answer {
        let typed = address.get(1..).and_then(|rest| rest.strip_prefix('0')?.parse::<u64>().ok());
        let state = self.state();
        match (method, typed.or_else(|| state.accounts.get(address).copied())) {
            // An ID address comes back whether or not it exists.
            ("Filecoin.StateLookupID", Some(id)) => Ok(json!(format!("t0{id}"))),
            ("Filecoin.StateMinerInfo", Some(id)) if state.miners.contains(&id) => Ok(json!({ "Multiaddrs": null })),
            ("Filecoin.StateMinerInfo", _) => {
                Err(error(1, "failed to load miner actor state: actor code is not miner: account"))
            }
            (_, Some(id)) if state.accounts.values().any(|known| *known == id) => {
                Ok(json!({ "Balance": "0", "Nonce": 0 }))
            }
            _ => Err(error(11, "actor not found")),
        }
    }
}
