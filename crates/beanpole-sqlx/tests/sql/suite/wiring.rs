//! The transaction together with completion hooks, parent contexts and the shutdown.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, Outcome};

use super::{App, Done, Notes};

scenarios! {
    a_child_context_uses_its_parents_database,
    a_request_inside_another_has_its_own_transaction,
    a_close_lets_an_open_request_commit,
    a_completion_hook_writes_before_the_commit,
    a_completion_hook_that_fails_rolls_the_transaction_back,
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

/// A request bean that writes note 9 through the repository when it is told the outcome.
struct Audit(Arc<Notes>);

fn audit() -> Bean<Audit> {
    let audit = Bean::from_fn(Audit).request();
    audit.on_complete(|audit, _| async move { Ok(audit.0.add(9).await?) })
}

async fn a_completion_hook_writes_before_the_commit() -> Done {
    // The transaction is made before the hook's bean, after it, or by the hook.
    for (before, after) in [(Some(1), None), (None, Some(1)), (None, None)] {
        let app = App::start_with(|builder, _| builder.bean(audit())).await;
        app.request(async |notes| {
            if let Some(id) = before {
                notes.add(id).await?;
            }
            app.ctx.get_bean::<Audit>().await?;
            if let Some(id) = after {
                notes.add(id).await?;
            }
            Ok(())
        })
        .await?;
        let expected = Vec::from_iter(before.or(after).into_iter().chain([9]));
        app.finish(&expected).await?;
    }
    Ok(())
}

async fn a_completion_hook_that_fails_rolls_the_transaction_back() -> Done {
    let failing = audit().on_complete(|_, _| async { Err("the audit failed".into()) });
    let app = App::start_with(|builder, _| builder.bean(failing)).await;
    let done = app.request(async |notes| {
        app.ctx.get_bean::<Audit>().await?;
        Ok(notes.add(1).await?)
    });
    assert!(done.await.is_err());
    app.finish(&[]).await
}
