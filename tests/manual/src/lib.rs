//! Makes each Rust block of the README and the manual a doctest.
//!
//! Invariant: every page is listed here, and is included nowhere else.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        /// The pages whose blocks are run, from the root of the repository.
        pub const PAGES: &[&str] = &[$($path),*];

        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../../../", $path))]
            mod $name {}
        )*
    };
}

pages! {
    readme: "README.md",
    architecture: "docs/architecture.md",
    beans: "docs/beans.md",
    classes: "docs/classes.md",
    command_line: "docs/command-line.md",
    config_binding: "docs/config-binding.md",
    config_files: "docs/config-files.md",
    configuration: "docs/configuration.md",
    consumers: "docs/consumers.md",
    databases: "docs/databases.md",
    definition_files: "docs/definition-files.md",
    errors: "docs/errors.md",
    events: "docs/events.md",
    extending: "docs/extending.md",
    first_service: "docs/first-service.md",
    from_spring: "docs/from-spring.md",
    grpc: "docs/grpc.md",
    guarantees: "docs/guarantees.md",
    http: "docs/http.md",
    jobs: "docs/jobs.md",
    macros: "docs/macros.md",
    performance: "docs/performance.md",
    profiles: "docs/profiles.md",
    proxies: "docs/proxies.md",
    proxy_methods: "docs/proxy-methods.md",
    reload: "docs/reload.md",
    running: "docs/running.md",
    scopes: "docs/scopes.md",
    secrets: "docs/secrets.md",
    server: "docs/server.md",
    startup_report: "docs/startup-report.md",
    telemetry: "docs/telemetry.md",
    testing: "docs/testing.md",
}
