//! Reloading when the files change. SIGHUP is tested on a process, in `running::signals`.

use std::fs;
use std::path::Path;

use beanpole::ApplicationContext;
use beanpole::config::Sources;
use tokio::time::sleep;

use super::{Fixture, url};
use crate::support::{SECOND, live_tasks, settle};

/// It looks at the file every second. The test wakes half way between two looks.
async fn watching(f: &Fixture, file: &Path) -> ApplicationContext {
    let sources = Sources::empty()
        .file(file)
        .set("reload.watch_interval", "1s");
    let ctx = f.builder().config(sources).start().await.unwrap();
    sleep(SECOND / 2).await;
    ctx
}

#[tokio::test(start_paused = true)]
async fn a_file_is_reloaded_once_it_has_stopped_changing() {
    let (f, folder) = (Fixture::new(), tempfile::tempdir().unwrap());
    let file = folder.path().join("application.properties");
    fs::write(&file, "url=a").unwrap();
    let ctx = watching(&f, &file).await;
    for part in ["", "url=ne", "url=new"] {
        fs::write(&file, part).unwrap();
        sleep(SECOND).await;
    }
    sleep(5 * SECOND).await;
    assert_eq!(f.j.all("open"), ["pool a", "pool new"]);
    assert_eq!(
        (ctx.reload_status().succeeded, ctx.reload_status().failed),
        (1, 0)
    );
    ctx.close().await.unwrap();
    assert_eq!(live_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_bad_file_is_tried_once_and_its_correction_is_taken() {
    let (f, folder) = (Fixture::new(), tempfile::tempdir().unwrap());
    let file = folder.path().join("application.toml");
    fs::write(&file, "url = 'a'").unwrap();
    let ctx = watching(&f, &file).await;
    fs::write(&file, "url = 'b").unwrap();
    sleep(10 * SECOND).await;
    assert_eq!(
        (ctx.reload_status().failed, url(&ctx).await.as_str()),
        (1, "a")
    );
    fs::write(&file, "url = 'b'").unwrap();
    sleep(2 * SECOND).await;
    assert_eq!(url(&ctx).await, "b");
    drop(ctx);
    settle().await;
    assert_eq!(live_tasks(), 0);
}

#[cfg(unix)]
#[tokio::test(start_paused = true)]
async fn a_kubernetes_mounts_swap_of_links_is_seen() {
    use std::os::unix::fs::symlink;
    let (f, folder) = (Fixture::new(), tempfile::tempdir().unwrap());
    let at = |path: &str| folder.path().join(path);
    let mount = |url: &str| {
        fs::create_dir(at(&format!("..{url}"))).unwrap();
        fs::write(
            at(&format!("..{url}/application.toml")),
            format!("url = '{url}'"),
        )
        .unwrap();
        symlink(format!("..{url}"), at("..data_tmp")).unwrap();
        fs::rename(at("..data_tmp"), at("..data")).unwrap();
    };
    mount("a");
    symlink("..data/application.toml", at("application.toml")).unwrap();
    let ctx = watching(&f, &at("application.toml")).await;
    mount("b");
    sleep(2 * SECOND).await;
    assert_eq!(url(&ctx).await, "b");
}

#[tokio::test(start_paused = true)]
async fn without_the_setting_no_task_watches() {
    let ctx = Fixture::new().builder().start().await.unwrap();
    settle().await;
    assert_eq!(live_tasks(), 0);
    ctx.close().await.unwrap();
}
