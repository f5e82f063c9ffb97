// The fields of the feeds that the dashboard reads. /openapi.json explains each.

export type Status = "up" | "degraded" | "down" | "unknown";
export type Phase =
  "upcoming" | "running" | "judging" | "committing" | "challenging" | "proving" | "closing" | "closed";
/** A decimal string of attoFIL. */
export type Amount = string;

export interface Summary {
  monitor: boolean;
  time: number;
  version: string;
  orchestrator: string;
  quorum: number;
  public: boolean;
  round: { period: number; round: number; rounds: number; start: number; round_seconds: number } | null;
  targets: Record<Status | "total" | "listed", number>;
  checkers: { total: number; active: number };
  campaign: Campaign;
  windows: Window[];
  history: Point[];
  failing: TargetRow[];
  alerts: { alert: string; message: string; since: number }[];
  events: Event[];
  periods: PeriodRow[];
}

export interface Campaign {
  chain_id: number;
  contract: string;
  id: number;
  treasury: Amount | null;
  sponsor: string | null;
  referee: string | null;
  funds: Amount | null;
  price: Amount | null;
  bond: Amount | null;
  checks: number | null;
  periods_left: number | null;
  relay_balance: Amount | null;
}

export interface Stats {
  uptime: number | null;
  rounds: number;
  up: number;
  degraded: number;
  down: number;
  maintenance: number;
  success_rate: number | null;
  checks: number;
  ok: number;
  failed: number;
  not_verified: number;
  answer_rate: number | null;
  success_rate_low: number | null;
  samples: number;
  latency: Percentiles;
  first_byte: Percentiles;
}

export interface Percentiles {
  samples: number;
  p50_ms: number | null;
  p90_ms: number | null;
  p99_ms: number | null;
}

export interface Window extends Stats {
  window: string;
}

export interface Point extends Stats {
  time: number;
  seconds: number;
}

export interface AddressHealth {
  address: string | null;
  ip: string | null;
  serves: boolean;
  reason: string | null;
}

export interface TargetRow {
  said: string | null;
  address_health: AddressHealth[];
  from_cache: boolean;
  planned: TargetRow["maintenance"];
  name: string;
  addresses: string[];
  protocol: string | null;
  scope: string;
  signer: string | null;
  content: { size: number };
  status: Status;
  since: number | null;
  judged_at: number | null;
  listed: boolean;
  held: boolean;
  reason: string | null;
  unknown_because: string | null;
  maintenance: { from: number; until: number; note: string | null; drain: boolean } | null;
  certificate_ends: number | null;
  recent: Status[];
  day: Stats;
}

export interface ProviderRow extends Stats {
  rank: number | null;
  name: string;
  addresses: string[];
  status: Status;
}

export interface TargetDetail extends TargetRow {
  windows: Window[];
  pieces: number;
  reads: ReadCounts;
}

export type ReadCounts = Record<"ok" | "failed" | "inconclusive", number>;

export interface PieceRow {
  cid: string;
  size: number;
  outlined: boolean;
  needs_outline: boolean;
}

export interface ReadRow extends ReadCounts {
  cid: string;
  time: number;
  outcome: keyof ReadCounts;
  reason: string | null;
  message: string | null;
  hint: string | null;
}

export interface ReasonRow {
  day: number;
  protocol: string;
  reason: string;
  count: number;
  hint: string | null;
}

export interface FailureRow {
  time: number;
  period: number;
  round: number;
  checker: string;
  slot: number;
  cid: string;
  scope: string;
  seed: string | null;
  outlined: boolean;
  confirmed: boolean;
  command: string | null;
  served_by?: string | null;
  hint: string | null;
  reason: string | null;
  step: string | null;
  message: string | null;
  protocol: string | null;
  address: string | null;
  blocks: number;
  bytes: number;
  timings: Record<`${"resolve" | "connect" | "tls" | "first_byte" | "transfer" | "total"}_us`, number | null>;
  headers: Record<string, string>;
}

export interface CheckerRow {
  checker: string;
  payout: string;
  version: string;
  station: string | null;
  first_seen: number;
  last_seen: number;
  active: boolean;
  good_record: boolean;
  receipted: number;
  unreceipted: number;
}

export interface CheckerDetail extends CheckerRow {
  reasons: ReportCount[];
  earned: Amount;
}

export interface ReportCount {
  reason: string;
  message: string;
  receipted: boolean;
  count: number;
}

export interface PeriodRow {
  period: number;
  phase: Phase;
  start: number;
  end: number;
  commit_by: number | null;
  challenge_at: number | null;
  prove_by: number | null;
  rounds: number;
  round_seconds: number;
  judged_rounds: number;
  slots: number | null;
  checkers: number | null;
  price: Amount | null;
  challenge: string | null;
  reports: number;
  receipted: number;
  commitments: number;
  proofs: number;
  payments: number;
  earned: Amount;
}

export interface EarningRow {
  period: number;
  checker: string;
  receipted: number;
  payout: string | null;
  committed: number;
  root: string | null;
  proven: boolean;
  amount: Amount | null;
  paid: boolean;
}

export type Event = { id: number; time: number } & (
  | { type: "status"; target: string; status: Status; previous: Status; listed: boolean; held: boolean; reason: string | null }
  | { type: "maintenance"; target: string; until: number; note: string | null }
  | { type: "alert"; alert: string; active: boolean; message: string }
  | { type: "round" | "period" }
);

/** The rows of each list, by the name of its array. */
export interface Lists {
  targets: TargetRow;
  providers: ProviderRow;
  history: Point;
  reasons: ReasonRow;
  failures: FailureRow;
  pieces: PieceRow;
  reads: ReadRow;
  checkers: CheckerRow;
  periods: PeriodRow;
  earnings: EarningRow;
  events: Event;
}
