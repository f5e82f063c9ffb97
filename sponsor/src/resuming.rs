//! Keeps a command that creates, funds or withdraws from doing so twice when it is run again.

use lookout_contracts::{Call, Landed, Recalled, Sender};

use crate::Error;

/// What an interrupted run of this errand has landed. `interrupted` is the number of transactions that the sender found
/// in flight when it was opened.
pub async fn landed_before(
    sender: &Sender,
    interrupted: usize,
    errand: &str,
    call: &Call,
) -> Result<Option<Landed>, Error> {
    match sender.recall(errand, call).await? {
        Recalled::Landed(landed) => Ok(Some(landed)),
        // A journal of format 1 has no errands, so a transaction without one may be this very call.
        Recalled::Nothing if interrupted == 0 => Ok(None),
        Recalled::Nothing | Recalled::Unsure => {
            let newest = sender.contract().campaign_count().await?;
            sender.forget(errand).await?;
            Err(Error::NotNow(format!(
                "an interrupted run had already sent its transaction, which is now settled, so nothing more was sent; \
                 see `lookout campaign show` (the newest campaign is {newest}), and run this again if it is still needed"
            )))
        }
    }
}
