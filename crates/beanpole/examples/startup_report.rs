//! Starts a shop whose beans only sleep, prints where the time went, and writes the report in
//! every format.
//!
//! ```sh
//! cargo run -p beanpole --example startup_report -- DIRECTORY [MORE_BEANS]
//! ```

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Inject, Late, Provider};

macro_rules! stand_ins {
    ($($name:ident)*) => { $(#[derive(Default)] struct $name;)* };
}
stand_ins! { Secrets Telemetry Templates Pool Redis Broker Migrations Mailer Payments }
stand_ins! { Catalog SearchIndex Orders Billing Outbox Server Transaction Tenant }

/// A `T` that needs `Needs`, and takes so many milliseconds to construct and to initialise.
#[track_caller]
fn slow<T: Default + Send + Sync + 'static, Needs: Inject>(construct: u64, init: u64) -> Bean<T> {
    let sleep = |millis| async move {
        if millis > 0 {
            tokio::time::sleep(Duration::from_millis(millis)).await;
        }
    };
    let bean = Bean::new(move |_: Needs| async move {
        sleep(construct).await;
        T::default()
    });
    bean.init(move |_| async move {
        sleep(init).await;
        Ok(())
    })
}

fn shop() -> ContextBuilder {
    ApplicationContext::builder()
        .bean(slow::<Secrets, ()>(90, 0))
        .bean(slow::<Telemetry, ()>(35, 0))
        .bean(slow::<Templates, ()>(140, 0))
        .bean(slow::<Pool, Arc<Secrets>>(170, 40))
        .bean(slow::<Redis, Arc<Secrets>>(60, 15))
        .bean(slow::<Broker, Arc<Secrets>>(240, 50))
        .bean(slow::<Payments, Arc<Secrets>>(130, 0))
        .bean(slow::<Mailer, (Arc<Secrets>, Arc<Templates>)>(110, 0))
        .bean(slow::<Migrations, Arc<Pool>>(150, 0))
        .bean(slow::<Catalog, (Arc<Pool>, Arc<Migrations>, Arc<Redis>)>(
            60, 190,
        ))
        .bean(slow::<SearchIndex, Arc<Pool>>(210, 70))
        .bean(slow::<Billing, (Arc<Payments>, Arc<Mailer>, Late<Orders>)>(
            40, 20,
        ))
        .bean(slow::<
            Orders,
            (Arc<Migrations>, Arc<Billing>, Provider<Transaction>),
        >(45, 30))
        .bean(slow::<Outbox, (Arc<Migrations>, Arc<Broker>)>(25, 0))
        .bean(slow::<
            Server,
            (Arc<Catalog>, Arc<Orders>, Arc<SearchIndex>, Arc<Telemetry>),
        >(30, 0))
        .bean(slow::<Transaction, Arc<Pool>>(0, 0).request())
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let mut arguments = std::env::args().skip(1);
    let directory = PathBuf::from(arguments.next().ok_or("name a directory to write to")?);
    let more: u64 = arguments.next().map_or(Ok(0), |count| count.parse())?;

    let builder = (1..=more).fold(shop(), |builder, number| {
        let tenant = slow::<Tenant, Arc<Pool>>(number * 37 % 90, number * 11 % 30);
        let tenant = tenant.name(format!("tenant_{number}"));
        builder.bean(match number / 3 {
            0 => tenant,
            above => tenant.depends_on(format!("tenant_{above}")),
        })
    });
    let ctx = builder.start().await?;

    let (report, wiring) = (ctx.startup_report(), ctx.wiring());
    println!("{report}");
    std::fs::create_dir_all(&directory)?;
    for (file, text) in [
        ("startup.html", report.to_html()),
        ("startup.json", report.to_json()),
        ("startup.trace.json", report.to_chrome_trace()),
        ("beans.mmd", wiring.to_mermaid()),
        ("beans.dot", wiring.to_dot()),
    ] {
        std::fs::write(directory.join(file), text)?;
    }
    Ok(ctx.close().await?)
}
