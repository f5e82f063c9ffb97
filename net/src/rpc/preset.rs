//! Filecoin's public networks.

/// The public nodes of Filecoin's mainnet and of Calibration, whose limits are known.
pub const PUBLIC_NODES: [&str; 2] = ["https://api.node.glif.io/rpc/v1", "https://api.calibration.node.glif.io/rpc/v1"];

/// A public Filecoin network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Preset {
    /// Its name.
    pub name: &'static str,
    /// Its chain id.
    pub chain_id: u64,
    /// A public RPC URL.
    pub rpc: &'static str,
    /// The time of epoch 0.
    pub genesis: u64,
}

impl Preset {
    /// Filecoin mainnet.
    pub const MAINNET: Self = Self { name: "mainnet", chain_id: 314, rpc: PUBLIC_NODES[0], genesis: 1_598_306_400 };
    /// Filecoin's test network.
    pub const CALIBRATION: Self =
        Self { name: "calibration", chain_id: 314_159, rpc: PUBLIC_NODES[1], genesis: 1_667_326_380 };
    /// Every preset.
    pub const ALL: &[Self] = &[Self::MAINNET, Self::CALIBRATION];

    /// The preset of a chain.
    pub fn of_chain(chain_id: u64) -> Option<Self> {
        Self::ALL.iter().copied().find(|preset| preset.chain_id == chain_id)
    }
}
