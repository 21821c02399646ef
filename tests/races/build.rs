//! Makes the core's `sync` module take shuttle's stand-ins. Of its features only `config` is on,
//! which reloads need.

fn main() {
    println!("cargo::rustc-cfg=shuttle");
    println!("cargo::rustc-cfg=feature=\"config\"");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rerun-if-changed=build.rs");
}
