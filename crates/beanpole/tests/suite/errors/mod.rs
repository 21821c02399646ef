//! The whole message for each mistake that a user can make.

mod at_run_time;
mod definitions;
mod wiring;

use std::sync::Arc;

use beanpole::{Bean, ContextBuilder, Site};

use crate::support::failure;

struct Pool;
struct User;
struct Orders;
struct Billing;
trait Mailer: Send + Sync {}
struct SmtpMailer;
impl Mailer for SmtpMailer {}

/// Adds beans as if each were declared ten lines below the last in `src/app.rs`.
macro_rules! app {
    ($($bean:expr),* $(,)?) => {{
        let mut lines = (10..).step_by(10);
        beanpole::ApplicationContext::builder()$(.bean($crate::errors::at(lines.next().unwrap(), $bean)))*
    }};
}
use app;

fn at<T: ?Sized + Send + Sync + 'static>(line: u32, bean: Bean<T>) -> Bean<T> {
    bean.declared_at(Site::new("src/app.rs", line, 5))
}

fn pool() -> Bean<Pool> {
    Bean::from_fn(|| Pool)
}

fn user() -> Bean<User> {
    Bean::from_fn(|| User).request()
}

fn smtp() -> Bean<SmtpMailer> {
    Bean::from_fn(|| SmtpMailer).provides::<dyn Mailer>(|smtp| smtp)
}

fn orders<T: ?Sized + Send + Sync + 'static>() -> Bean<Orders> {
    Bean::from_fn(|_: Arc<T>| Orders)
}

fn billing<T: ?Sized + Send + Sync + 'static>() -> Bean<Billing> {
    Bean::from_fn(|_: Arc<T>| Billing)
}

fn report<T>(result: Result<T, beanpole::Error>) -> String {
    let error = failure(result);
    without_places(&format!("{:?}: {error}", error.kind()))
}

/// Leaves out each place in these tests, which moves with every edit, and the padding after it.
fn without_places(text: &str) -> String {
    let line = |line: &str| {
        let place = (line.split(' ')).find(|word| word.contains("suite") && word.contains(".rs:"));
        match place.and_then(|place| line.split_once(place)) {
            Some((before, after)) => format!("{before}<here>   {}", after.trim_start()),
            None => line.to_owned(),
        }
    };
    text.lines().map(line).collect::<Vec<_>>().join("\n")
}

/// Compares with the snapshot that has the test's name.
macro_rules! reads {
    ($text:expr) => {{
        let text: String = $text;
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(text);
        });
    }};
}
use reads;

async fn check(builder: ContextBuilder) -> String {
    report(builder.validate().await)
}
