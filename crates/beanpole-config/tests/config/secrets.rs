use std::collections::BTreeMap;

use beanpole_config::{Config, Validation};
use insta::assert_snapshot;
use serde::Deserialize;

use crate::{lines, load, properties, text, toml, try_load, yaml};

#[test]
fn the_listing_masks_secrets_what_they_are_made_of_and_what_is_made_of_them() {
    let sources = properties(
        "db.password=${shared}
         shared=hunter2
         derived=a${db.password}b
         broken=${nothing}${api.token:hunter2}
         url=postgres://me:hun@ter/2@host/db
         built=postgres://me:${PW}@${host}/db
         host=db
         query=db?user=me&password=hunter2&ssl=on
         stripe.apiKey=hunter2
         pins[0]=hunter2
         mail=me@example.com",
    )
    .text(".env", "AWS_SECRET_ACCESS_KEY=hunter2\nREGION=eu")
    .variables([("PW", "hunter2"), ("UNRELATED", "x"), ("REGION", "us")])
    .secret("pins");
    let environment = load(sources.clone());
    assert_eq!(text(&environment, "built"), "postgres://me:hunter2@db/db");
    assert_snapshot!(lines(environment.properties()), @r#"
    AWS_SECRET_ACCESS_KEY = "******" (.env:1)
    PW = "******" (the variable PW)
    REGION = "us" (the variable REGION)
    broken = "${nothing}${api.token:******" (application.properties:4)
    built = "******" (application.properties:6)
    db.password = "******" (application.properties:1)
    derived = "******" (application.properties:3)
    host = "db" (application.properties:7)
    mail = "me@example.com" (application.properties:11)
    pins[0] = "******" (application.properties:10)
    query = "db?user=me&password=******&ssl=on" (application.properties:8)
    shared = "******" (application.properties:2)
    stripe.apiKey = "******" (application.properties:9)
    url = "postgres://me:******@host/db" (application.properties:5)
    "#);
    assert!(!format!("{sources:?} {environment:?}").contains("hunter2"));
}

#[test]
fn no_error_shows_a_secret_whatever_its_route_and_target() {
    #[derive(Debug, Deserialize)]
    enum Choice {
        Only,
    }
    #[derive(Debug, Deserialize)]
    #[serde(try_from = "String")]
    struct Loud;
    impl TryFrom<String> for Loud {
        type Error = String;
        fn try_from(text: String) -> Result<Self, String> {
            Err(format!("bad: {}", text.to_uppercase()))
        }
    }
    let environment = load(properties(
        "password=hunter2
         through=${password}
         url=redis://:hunter2,hunter2@host
         a.secret=x${hunter2}
         b.secret=x${hunter2
         c.secret=x${HUNTER2}
         name=${x.${password}}
         fallback=${x.token:hunter2}",
    ));
    for key in [
        "password", "through", "url", "a.secret", "b.secret", "c.secret", "name", "fallback",
    ] {
        let errors = [
            environment.get::<u8>(key).unwrap_err(),
            environment.get::<Vec<u8>>(key).unwrap_err(),
            environment.get::<Choice>(key).unwrap_err(),
            environment.get::<Loud>(key).unwrap_err(),
            environment.get::<BTreeMap<u8, u8>>(key).unwrap_err(),
            environment
                .resolve_as::<u8>(&format!("1${{{key}}}"))
                .unwrap_err(),
        ];
        let shown = format!(
            "{errors:?} {:?}",
            errors.each_ref().map(|error| error.faults())
        );
        assert!(!shown.to_lowercase().contains("hunter2"), "{shown}");
    }
    assert_snapshot!(environment.get::<u8>("through").unwrap_err(), @r#"
    `through`: expected a whole number from 0 to 255 (u8)
      value: "******"
      from: application.properties:2
      help: `${password}` in it comes from application.properties:1
    "#);
}

#[test]
fn a_secret_that_is_only_a_placeholder_names_the_variable_to_set() {
    let environment = load(toml(
        "password = '${DB_PASSWORD}'\nurl = 'db://me:${DB_PASSWORD}@host'",
    ));
    for key in ["password", "url"] {
        let message = environment.get::<String>(key).unwrap_err().to_string();
        assert!(
            message.contains("`${DB_PASSWORD}` has no value"),
            "{message}"
        );
    }
}

#[test]
fn a_validation_hook_cannot_quote_a_secret() {
    #[derive(Debug, Deserialize)]
    struct Login {
        password: String,
    }
    impl Config for Login {
        const PREFIX: &'static str = "";
        fn validate(&self, validation: &mut Validation) {
            validation.reject("password", format!("{:?} is too short", self.password));
        }
    }
    assert_snapshot!(load(toml("password = 'hun\"ter'")).config::<Login>().unwrap_err(), @r#"
    `password`: "******" is too short
      value: "******"
      from: application.toml:1
    "#);
}

#[test]
fn a_secret_inside_json_or_mistyped_yaml_is_masked() {
    let environment = load(yaml(
        "db:\n  password:hunter2\nlogin: '{\"token\": \"hunter2\"}'",
    ));
    assert_snapshot!(lines(environment.properties()), @r#"
    db = "password:******" (application.yaml:2)
    login = "{\"token\":******" (application.yaml:3)
    "#);
}

#[test]
fn a_syntax_error_does_not_quote_its_line() {
    for sources in [
        toml("password = hunter2"),
        toml("password = \"hunter2"),
        yaml("password: *hunter2"),
        yaml("password: !hunter2"),
        yaml("password: \"hunter2"),
        properties("password=\\uhunter2"),
        toml("").text(".env", "PASSWORD hunter2"),
    ] {
        let message = try_load(sources).unwrap_err().to_string();
        assert!(
            !message.contains("hunter2") && message.contains(":1"),
            "{message}"
        );
    }
}

#[test]
fn a_typo_in_the_key_of_a_secret_is_masked() {
    #[derive(Deserialize)]
    struct Smtp {
        password: Option<String>,
        host: Option<String>,
    }
    let environment = load(properties("smtp.pasword=hunter2\nsmtp.hots=mail"));
    let smtp: Smtp = environment.bind("smtp").unwrap();
    assert_eq!((smtp.password, smtp.host), (None, None));
    assert_snapshot!(lines(environment.properties()), @r#"
    smtp.hots = "mail" (application.properties:2)
    smtp.pasword = "******" (application.properties:1)
    "#);
}

#[test]
fn a_word_anywhere_in_a_key_can_make_it_secret() {
    let listed = |key: &str| {
        load(properties(&format!("{key}=hunter2"))).properties()[0]
            .value
            .clone()
    };
    for key in [
        "stripe.key-test",
        "stripe.keyLive",
        "db.pass_staging",
        "db.pw",
        "db.adminPw",
        "hash.salt",
        "cache.auth",
        "proxy.basic-auth",
        "signing.key2",
        "hook.signature",
    ] {
        assert_eq!(listed(key), "******", "{key}");
    }
    for key in [
        "auth.enabled",
        "book.author",
        "keyboard.layout",
        "design",
        "passenger.name",
    ] {
        assert_eq!(listed(key), "hunter2", "{key}");
    }
    let environment = load(properties(
        "a=https://x/y?sv=1&sig=hunter2&se=2\nb=x?X-Amz-Signature=hunter2",
    ));
    assert_snapshot!(lines(environment.properties()), @r#"
    a = "https://x/y?sv=1&sig=******&se=2" (application.properties:1)
    b = "x?X-Amz-Signature=******" (application.properties:2)
    "#);
}

#[test]
fn a_secret_that_a_typo_made_into_a_key_is_masked() {
    #[derive(Debug, Deserialize)]
    struct Lenient {}
    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Strict {}
    for content in [
        "db: {password:hunter2}",
        "db: {password:hun.hunter2, user: me}",
        "db:\n  password=hunter2:",
        "db:\n  password hunter2: x",
        "db:\n  password: {hunter2}",
        "db:\n  password:\n    hunter2:",
        "db: {url:postgres://me:hunter2@db}",
    ] {
        let environment = load(yaml(content));
        environment.bind::<Lenient>("db").unwrap();
        let shown = format!(
            "{:?} {:?} {:?} {:?}",
            environment.properties(),
            environment.warnings(),
            environment.bind::<Strict>("db").unwrap_err().faults(),
            environment
                .bind::<BTreeMap<String, u8>>("db")
                .unwrap_err()
                .faults(),
        );
        assert!(
            shown.contains("******") && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}
