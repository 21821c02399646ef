//! The transaction together with completion hooks, parent contexts and the shutdown.

use beanpole::{ApplicationContext, Outcome};

use super::{App, Done, Notes};

scenarios! {
    a_child_context_uses_its_parents_database,
    a_request_inside_another_has_its_own_transaction,
    a_close_lets_an_open_request_commit,
}

async fn a_child_context_uses_its_parents_database() -> Done {
    let app = App::start().await;
    let child = ApplicationContext::builder().parent(&app.ctx);
    let child = child.component::<Notes>().start().await?;
    let notes = child.get_bean::<Notes>().await?;
    for (id, ending) in [(1, Done::Ok(())), (2, Err("declined".into()))] {
        let done = child.in_request(|_| async {
            notes.add(id).await?;
            ending
        });
        assert_eq!(done.await.is_ok(), id == 1);
    }
    child.close().await?;
    app.finish(&[1]).await
}

async fn a_request_inside_another_has_its_own_transaction() -> Done {
    let app = App::start().await;
    let outer = app.request(async |notes| {
        app.request(async |notes| Ok(notes.add(1).await?)).await?;
        notes.add(2).await?;
        Err("declined".into())
    });
    assert!(outer.await.is_err());
    app.finish(&[1]).await
}

async fn a_close_lets_an_open_request_commit() -> Done {
    let app = App::start().await;
    let request = app.ctx.request_scope();
    let rest = async {
        app.ctx.lifecycle().stopping().await;
        request.run(app.notes.add(1)).await?;
        request.complete(Outcome::Success).await?;
        Done::Ok(request.close().await?)
    };
    let (closed, done) = tokio::join!(app.ctx.close(), rest);
    done.and(Ok(closed?))?;
    assert_eq!(app.database.committed().await, [1]);
    Ok(())
}
