//! Prints the effective configuration of the files that are named on the command line.
//!
//! ```sh
//! cargo run -p beanpole-config --example show -- application.yaml .env
//! ```

use beanpole_config::{Error, Sources};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let files = std::env::args_os().skip(1);
    let environment = files.fold(Sources::empty(), Sources::file).load().await?;
    for property in environment.properties() {
        println!("{property}");
    }
    Ok(())
}
