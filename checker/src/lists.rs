//! Small content lists, cached whole, from which jobs follow while the orchestrator is away.

use std::{
    collections::{HashSet, VecDeque},
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::SystemTime,
};

use lookout_contracts::durable::replace;
use lookout_proofs::{Campaign, Cid, ContentList, ContentRoot, Target};

use crate::{
    client::CallError,
    folder::blocking,
    limits::{LIST_ENTRIES_IN_MEMORY, LIST_ENTRIES_ON_DISK, LIST_LIFETIME, MAX_PAUSE, SMALL_LIST},
    locked,
    node::{Node, Server},
    schedule::Backoff,
};

/// The cache. A list is checked against its root whenever it is read, so the files need no trust.
pub(crate) struct Lists {
    folder: PathBuf,
    /// The latest to be loaded come first.
    loaded: Mutex<VecDeque<Arc<ContentList>>>,
}

impl Lists {
    pub(crate) fn new(cache: &Path) -> Self {
        Self { folder: cache.join("lists"), loaded: Mutex::default() }
    }

    fn path(&self, content: ContentRoot) -> PathBuf {
        self.folder.join(format!("{}.txt", content.root))
    }

    /// The list with this root, if it is cached.
    pub(crate) async fn get(&self, content: ContentRoot) -> Option<Arc<ContentList>> {
        if let Some(list) = locked(&self.loaded).iter().find(|list| list.root() == content) {
            return Some(list.clone());
        }
        let path = self.path(content);
        blocking(move || parse(&fs::read(path)?, content)).await.ok().map(|list| self.keep(list))
    }

    fn keep(&self, list: ContentList) -> Arc<ContentList> {
        let (list, mut loaded, mut entries) = (Arc::new(list), locked(&self.loaded), 0);
        loaded.push_front(list.clone());
        loaded.retain(|list| {
            entries += list.root().size;
            entries <= LIST_ENTRIES_IN_MEMORY
        });
        list
    }

    /// Downloads the small lists of these targets that are not cached yet, for as long as that takes.
    pub(crate) async fn fill(&self, node: &Node, campaign: Campaign, targets: &[Target]) {
        let (mut wanted, mut backoff) = (VecDeque::from(worth_caching(targets)), Backoff::default());
        while let Some(content) = wanted.pop_front() {
            if let Err(error) = self.fetch(node, campaign, content).await {
                tracing::debug!("content list {} is not cached: {error}", content.root);
                wanted.push_back(content);
                error.wait(&mut backoff, MAX_PAUSE).await;
            }
        }
        let folder = self.folder.clone();
        if let Err(error) = blocking(move || prune(&folder)).await {
            tracing::debug!("cannot prune the cached content lists: {error}");
        }
    }

    async fn fetch(&self, node: &Node, campaign: Campaign, content: ContentRoot) -> Result<(), CallError> {
        let (path, folder) = (self.path(content), self.folder.clone());
        let failed = |error: io::Error| CallError::Unavailable(error.to_string());
        if self.get(content).await.is_some() {
            let touched = blocking(move || File::options().write(true).open(path)?.set_modified(SystemTime::now()));
            if touched.await.is_ok() {
                return Ok(());
            }
        }
        let text = node.call(&Server::Orchestrator, campaign, async |client| client.list(content.root).await).await?;
        let (list, text) = blocking(move || Ok((parse(&text, content)?, text))).await.map_err(failed)?;
        self.keep(list);
        let path = self.path(content);
        blocking(move || fs::create_dir_all(folder).and_then(|()| replace(&path, &text))).await.map_err(failed)
    }
}

/// The distinct lists that fit the limits, the smallest first.
fn worth_caching(targets: &[Target]) -> Vec<ContentRoot> {
    let distinct: HashSet<ContentRoot> = targets.iter().map(|target| target.content).collect();
    let mut lists: Vec<_> = distinct.into_iter().filter(|content| content.size <= SMALL_LIST).collect();
    lists.sort_by_key(|content| (content.size, content.root));
    let mut entries = 0;
    lists.retain(|content| {
        entries += content.size;
        entries <= LIST_ENTRIES_ON_DISK
    });
    lists
}

fn parse(text: &[u8], content: ContentRoot) -> io::Result<ContentList> {
    let text = String::from_utf8_lossy(text);
    let cids = text.lines().filter_map(|line| line.trim().parse::<Cid>().ok()).take(content.size as usize);
    let list = ContentList::new(cids).ok().filter(|list| list.root() == content);
    list.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "the list is not the one that the chain names"))
}

fn prune(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.metadata()?.modified()?.elapsed().is_ok_and(|age| age > LIST_LIFETIME) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}
