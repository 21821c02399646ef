use super::evaluate::Outcome;
use super::*;

/// Evaluates among the beans `pool`, whose `size` is 4, and `none`, whose properties are null.
fn evaluate(text: &str) -> Result<Outcome<String>, Problem> {
    let template = Template::parse(text)?.expect("a template");
    template.evaluate(|index| {
        let Read { bean, path } = &template.reads()[index];
        match (bean.as_str(), path.len()) {
            ("pool", 0) => Ok(Outcome::Object(bean.clone())),
            ("pool", _) => Ok(Outcome::Scalar(Scalar::Int(4))),
            ("none", _) => Ok(Outcome::Scalar(Scalar::Null)),
            _ => Err(Problem::new(ErrorKind::NoSuchBean, bean)),
        }
    })
}

#[test]
fn operators_have_their_usual_precedence_and_types() {
    let text = |text: &str| Scalar::Text(text.into());
    for (expression, expected) in [
        ("#{1 + 2 * 3 - -4}", Scalar::Int(11)),
        ("#{10 - 3 - 2}", Scalar::Int(5)),
        ("#{-(1 + 8) / 2 + 7 mod 4}", Scalar::Int(-1)),
        ("#{0x1E+2L}", Scalar::Int(32)),
        ("#{9 / 2.0 + 5e-1}", Scalar::Float(5.0)),
        (
            "#{1 == 1.0 AND 'a' lt 'b' && not false}",
            Scalar::Bool(true),
        ),
        ("#{true or false and false}", Scalar::Bool(true)),
        ("#{'1' == 1}", Scalar::Bool(false)),
        ("#{false ? 1 : true ? 2 : 3}", Scalar::Int(2)),
        ("#{pool != null ? pool.size * 2 : 0}", Scalar::Int(8)),
        ("#{none.name ?: '' ?: 'spare'}", text("spare")),
        (
            "#{1 + 2 + 'o''k}' + 3.0 + ' ' + 2e7}",
            text("3o'k}3.0 2.0E7"),
        ),
        ("<#{pool.size}#{null}> # {x}", text("<4> # {x}")),
    ] {
        assert_eq!(
            evaluate(expression),
            Ok(Outcome::Scalar(expected)),
            "{expression}"
        );
    }
}

#[test]
fn a_lone_expression_can_yield_a_bean() {
    assert_eq!(
        evaluate("#{1 < 2 ? pool : null}"),
        Ok(Outcome::Object("pool".into()))
    );
}

#[test]
fn a_branch_not_taken_is_listed_but_not_read() {
    let text = "#{true or @'a.b'.ports[0]['k'] ? 1 : other}";
    assert_eq!(evaluate(text), Ok(Outcome::Scalar(Scalar::Int(1))));
    let path = crate::path::parse("ports[0][k]").unwrap();
    assert_eq!(
        Template::parse(text).unwrap().unwrap().reads(),
        [
            Read {
                bean: "a.b".into(),
                path
            },
            Read {
                bean: "other".into(),
                path: vec![]
            }
        ]
    );
}

#[test]
fn plain_text_is_no_template() {
    assert!(Template::parse("# {1} ${a}").unwrap().is_none());
}

#[test]
fn a_mistake_is_named() {
    for (expression, cause) in [
        ("#{}", "expected a value"),
        ("#{1 2}", "expected an operator"),
        ("#{1", "`}` is missing"),
        ("#{'a}", "not closed"),
        ("#{true ? 1}", "expected `:`"),
        ("#{pool.close()}", "call nothing"),
        ("#{T(System)}", "call nothing"),
        ("#{a = 1}", "`=` has no meaning"),
        ("#{0x}", "not a 64-bit number"),
        ("#{1 / 0}", "division by zero"),
        ("#{9223372036854775807 + 1}", "does not fit"),
        ("#{'a' * 2}", "expected a number"),
        ("#{1 < 'a'}", "cannot compare"),
        ("#{1 and true}", "true or false"),
        ("a#{pool}", "one of its properties"),
    ] {
        let problem = evaluate(expression).unwrap_err();
        assert_eq!(problem.kind, ErrorKind::Expression);
        assert!(
            problem.message.contains(cause),
            "{expression}: {}",
            problem.message
        );
    }
}

#[test]
fn every_way_of_going_deep_is_limited() {
    for (before, after) in [
        ("(", ")"),
        ("-", ""),
        ("1+", ""),
        ("true?1:", ""),
        ("null?:", ""),
    ] {
        let nested = |n| format!("#{{{}1{}}}", before.repeat(n), after.repeat(n));
        assert!(evaluate(&nested(127)).is_ok(), "{before}");
        assert_eq!(
            evaluate(&nested(100_000)).unwrap_err().kind,
            ErrorKind::Limit
        );
    }
}
