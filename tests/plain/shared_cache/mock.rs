//! An HTTP server that keeps what is PUT and gives it back, unless a test says otherwise.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

pub type Objects = BTreeMap<String, Vec<u8>>;
type Rule = Arc<dyn Fn(&Request, &Mutex<Objects>) -> Reply + Send + Sync>;

#[derive(Clone)]
pub struct Request {
    pub method: String,
    /// The path and the query.
    pub target: String,
    /// By name in lower case.
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
    /// The number of the connection that it came on.
    pub connection: usize,
}

#[derive(Clone)]
pub enum Reply {
    /// Store the body, or give what is stored.
    Usual,
    Status(u16),
    Body(Vec<u8>),
    /// A status with an error code, as S3 gives one.
    S3Error(u16, &'static str),
    Redirect(u16, String),
    /// These bytes, and then the connection closes.
    Raw(&'static str),
    /// These bytes, and then nothing, for as long as the client waits.
    Stall(&'static str),
    /// These bytes, and then `x` without end: so many at a time, with a pause between.
    Endless(&'static str, usize, Duration),
}

pub struct Mock {
    pub url: String,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    objects: Mutex<Objects>,
    requests: Mutex<Vec<Request>>,
    rule: Mutex<Option<Rule>>,
    is_stopped: AtomicBool,
}

impl Request {
    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap()
    }

    pub fn is_upload(&self) -> bool {
        self.method == "PUT"
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }
}

impl Mock {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            shared: Arc::default(),
        };
        let shared = mock.shared.clone();
        thread::spawn(move || {
            for (number, stream) in
                listener.incoming().take_while(|_| !shared.is_stopped.load(SeqCst)).enumerate()
            {
                let shared = shared.clone();
                thread::spawn(move || shared.serve(&stream?, number));
            }
        });
        mock
    }

    /// From now on, `rule` decides each reply.
    pub fn answer(&self, rule: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> &Self {
        self.answer_from_objects(move |request, _| rule(request))
    }

    pub fn answer_from_objects(
        &self,
        rule: impl Fn(&Request, &Mutex<Objects>) -> Reply + Send + Sync + 'static,
    ) -> &Self {
        *self.shared.rule.lock().unwrap() = Some(Arc::new(rule));
        self
    }

    /// What is stored, by path.
    pub fn objects(&self) -> MutexGuard<'_, Objects> {
        self.shared.objects.lock().unwrap()
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.requests.lock().unwrap())
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, SeqCst);
        let _ = TcpStream::connect(self.url.trim_start_matches("http://"));
    }
}

impl Shared {
    fn serve(&self, mut stream: &TcpStream, connection: usize) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut input = BufReader::new(stream);
        loop {
            let request = read_request(&mut input, connection)?;
            self.requests.lock().unwrap().push(request.clone());
            let rule = self.rule.lock().unwrap().clone();
            let (status, header, body) = match rule
                .map_or(Reply::Usual, |rule| rule(&request, &self.objects))
            {
                // As a proxy, it is also the server at the tunnel's end.
                Reply::Usual if request.method == "CONNECT" => (200, String::new(), Vec::new()),
                Reply::Usual if request.is_upload() => {
                    self.objects.lock().unwrap().insert(request.path().to_owned(), request.body);
                    (201, String::new(), Vec::new())
                }
                Reply::Usual => match self.objects.lock().unwrap().get(request.path()) {
                    Some(object) => (200, String::new(), object.clone()),
                    None => (404, String::new(), b"not found".to_vec()),
                },
                Reply::Status(status) => (status, String::new(), Vec::new()),
                Reply::S3Error(status, code) => (
                    status,
                    String::new(),
                    format!("<Error><Code>{code}</Code><Token>t0ken</Token></Error>").into(),
                ),
                Reply::Body(body) => (200, String::new(), body),
                Reply::Redirect(status, location) => {
                    (status, format!("Location: {location}\r\n"), Vec::new())
                }
                Reply::Raw(bytes) => return stream.write_all(bytes.as_bytes()),
                Reply::Stall(bytes) => {
                    stream.write_all(bytes.as_bytes())?;
                    return io::copy(&mut input, &mut io::sink()).map(drop);
                }
                Reply::Endless(start, count, pause) => {
                    stream.write_all(start.as_bytes())?;
                    loop {
                        stream.write_all(&vec![b'x'; count])?;
                        thread::sleep(pause);
                    }
                }
            };
            let head =
                format!("HTTP/1.1 {status} -\r\n{header}Content-Length: {}\r\n\r\n", body.len());
            stream.write_all(&[head.as_bytes(), &body].concat())?;
        }
    }
}

fn read_request(input: &mut impl BufRead, connection: usize) -> io::Result<Request> {
    let mut lines =
        input.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)?;
    let [method, target, _] = first.split(' ').collect::<Vec<_>>()[..] else {
        panic!("a bad request: {first}")
    };
    let header = |line: String| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    let headers: HashMap<String, String> = lines.filter_map(header).collect();
    let mut body =
        vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    input.read_exact(&mut body)?;
    Ok(Request { method: method.into(), target: target.into(), headers, body, connection })
}

/// A URL at which connections are refused, and whose port nothing else can take while it lives.
pub struct Refusing {
    pub url: String,
    _hold: (TcpListener, TcpStream),
}

impl Refusing {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        Self { url: format!("http://{}", client.local_addr().unwrap()), _hold: (listener, client) }
    }
}
