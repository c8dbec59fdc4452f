//! A random document for the sliced tasks, whose layout changes apart from its values.

use fastrand::Rng;

/// Few and alike, so that values recur and careless framing makes two of them collide.
const SCALARS: [&str; 12] = [
    "1",
    "12",
    "2",
    "1.5",
    "true",
    "9007199254740992",
    "9007199254740993",
    r#""1""#,
    r#""a""#,
    r#""ab""#,
    r#""b""#,
    r#""""#,
];
const NAMES: [&str; 4] = ["a", "a.b", "ab", "b"];

#[derive(Debug)]
enum Value {
    Scalar(&'static str),
    List(Vec<Value>),
    /// In the order of `NAMES`, so that equal tables print alike.
    Table(Vec<(&'static str, Value)>),
}

impl Value {
    fn random(random: &mut Rng, depth: u8) -> Self {
        match random.u8(..if depth == 0 { 1 } else { 4 }) {
            0 | 1 => Self::Scalar(SCALARS[random.usize(..SCALARS.len())]),
            2 => Self::List((0..random.u8(..3)).map(|_| Self::random(random, depth - 1)).collect()),
            _ => {
                let names: Vec<_> = NAMES.into_iter().filter(|_| random.u8(..3) == 0).collect();
                Self::Table(
                    names.into_iter().map(|name| (name, Self::random(random, depth - 1))).collect(),
                )
            }
        }
    }

    fn render(&self, assign: &str, random: &mut Rng) -> String {
        let comma = if random.bool() { ", " } else { " ,  " };
        match self {
            Self::Scalar(text) => (*text).to_owned(),
            Self::List(items) => {
                let items: Vec<_> = items.iter().map(|item| item.render(assign, random)).collect();
                format!("[{}]", items.join(comma))
            }
            Self::Table(fields) => {
                let fields = fields.iter().map(|(name, value)| (*name, value));
                format!("{{{}}}", render_fields(fields, assign, random).join(comma))
            }
        }
    }
}

fn render_fields<'a>(
    fields: impl Iterator<Item = (&'a str, &'a Value)>,
    assign: &str,
    random: &mut Rng,
) -> Vec<String> {
    let mut fields: Vec<_> = fields
        .map(|(name, value)| format!("\"{name}\"{assign}{}", value.render(assign, random)))
        .collect();
    random.shuffle(&mut fields);
    fields
}

pub struct Document {
    pub file: &'static str,
    pub text: String,
    /// `kept`, `other` and `noise`.
    parts: [Value; 3],
    broken: bool,
}

impl Document {
    pub fn new(seed: u64, random: &mut Rng) -> Self {
        let file = ["data.json", "data.toml", "data.yaml"][(seed % 3) as usize];
        let parts = [(); 3].map(|()| Value::random(random, 2));
        let mut document = Self { file, text: String::new(), parts, broken: false };
        document.render(random);
        document
    }

    /// Changes one part or none, and the layout.
    pub fn change(&mut self, random: &mut Rng) {
        if let Some(part) = self.parts.get_mut(random.usize(..4)) {
            *part = Value::random(random, 2);
        }
        self.broken = random.u8(..10) == 0;
        self.render(random);
    }

    /// What counts for `keys = ["kept"]`.
    pub fn kept(&self) -> String {
        self.slice(1)
    }

    /// What counts for `drop = ["noise"]`.
    pub fn without_noise(&self) -> String {
        self.slice(2)
    }

    fn slice(&self, parts: usize) -> String {
        if self.broken { self.text.clone() } else { format!("{:?}", &self.parts[..parts]) }
    }

    fn render(&mut self, random: &mut Rng) {
        let fields = ["kept", "other", "noise"].into_iter().zip(&self.parts);
        let body = match self.file {
            "data.json" => format!("{{{}}}", render_fields(fields, ":", random).join(",\n")),
            "data.toml" => render_fields(fields, " = ", random).join("\n"),
            _ => render_fields(fields, ": ", random).join("\n"),
        };
        let byte_order_mark = if random.u8(..4) == 0 { "\u{feff}" } else { "" };
        let tail = if self.broken { "\"never closed" } else { "" };
        let line_end = if random.u8(..4) == 0 { "\r\n" } else { "\n" };
        self.text = format!("{byte_order_mark}{body}\n{tail}").replace('\n', line_end);
    }
}
