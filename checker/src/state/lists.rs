//! Small content lists, cached whole, from which jobs follow while the orchestrator is away.

use std::{
    collections::{HashSet, VecDeque},
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::SystemTime,
};

use lookout_net::{durable::replace, locked};
use lookout_proofs::{Cid, ContentList, ContentRoot, Target};

use super::folder::blocking;
use crate::limits::{LIST_ENTRIES_IN_MEMORY, LIST_ENTRIES_ON_DISK, LIST_LIFETIME, SMALL_LIST};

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
        let list = Arc::new(list);
        let mut loaded = locked(&self.loaded);
        let mut entries = 0;
        loaded.push_front(list.clone());
        loaded.retain(|list| {
            entries += list.root().size;
            entries <= LIST_ENTRIES_IN_MEMORY
        });
        list
    }

    /// Whether the list is cached, which then lasts for longer.
    pub(crate) async fn renew(&self, content: ContentRoot) -> bool {
        let path = self.path(content);
        let touch = move || File::options().write(true).open(path)?.set_modified(SystemTime::now());
        self.get(content).await.is_some() && blocking(touch).await.is_ok()
    }

    /// Caches a downloaded list, unless it is not the one with this root.
    pub(crate) async fn store(&self, content: ContentRoot, text: Vec<u8>) -> io::Result<()> {
        let (list, text) = blocking(move || Ok((parse(&text, content)?, text))).await?;
        self.keep(list);
        let path = self.path(content);
        let folder = self.folder.clone();
        blocking(move || fs::create_dir_all(folder).and_then(|()| replace(&path, &text))).await
    }

    /// Removes the lists that no period has named for long.
    pub(crate) async fn prune(&self) -> io::Result<()> {
        let folder = self.folder.clone();
        blocking(move || {
            for entry in fs::read_dir(folder)? {
                let entry = entry?;
                if entry.metadata()?.modified()?.elapsed().is_ok_and(|age| age > LIST_LIFETIME) {
                    fs::remove_file(entry.path())?;
                }
            }
            Ok(())
        })
        .await
    }
}

/// The distinct lists that fit the limits, the smallest first.
pub(crate) fn worth_caching(targets: &[Target]) -> Vec<ContentRoot> {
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
