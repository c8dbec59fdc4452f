//! A gRPC server on loopback that records each call, and lets a test answer it or pass it on.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

pub use bazel_remote_apis::build::bazel::remote::execution::v2 as proto;
use bazel_remote_apis::google::longrunning::{Operation, operation};
use prost::Message;
use prost::bytes::{Buf, BufMut};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio_stream::StreamExt;
use tonic::body::Body;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::codegen::{BoxFuture, BoxStream, Service, http};
use tonic::metadata::MetadataMap;
use tonic::server::StreamingService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server, ServerTlsConfig};
use tonic::{Request, Response, Status, Streaming};

#[derive(Clone)]
pub struct Call {
    /// Such as `Execute`.
    pub method: String,
    /// How many calls of this method came before it.
    pub number: usize,
    pub requests: Vec<Vec<u8>>,
    pub authorization: Option<String>,
    pub headers: MetadataMap,
    path: String,
    upstream: Channel,
}

pub struct Reply {
    pub messages: Vec<Vec<u8>>,
    /// `None` leaves the stream open for ever.
    pub end: Option<Status>,
}

impl Call {
    pub fn request<M: Message + Default>(&self) -> M {
        M::decode(self.requests[0].as_slice()).unwrap()
    }

    /// What the real service answers.
    pub fn forward(&self) -> Reply {
        self.forward_up_to(usize::MAX)
    }

    /// The first `count` messages of it.
    pub fn forward_up_to(&self, count: usize) -> Reply {
        let mut messages = Vec::new();
        let ended = Handle::current().block_on(async {
            let mut client = tonic::client::Grpc::new(self.upstream.clone());
            client.ready().await.unwrap();
            let request = Request::new(tokio_stream::iter(self.requests.clone()));
            let mut stream =
                client.streaming(request, self.path.parse().unwrap(), Raw).await?.into_inner();
            while messages.len() < count
                && let Some(message) = stream.message().await?
            {
                messages.push(message);
            }
            // The service is not to notice that the rest goes unheard.
            tokio::spawn(async move { while let Ok(Some(_)) = stream.message().await {} });
            Ok(())
        });
        Reply { messages, end: Some(ended.err().unwrap_or_else(|| Status::ok(""))) }
    }

    /// Passes the call on, with `change` made to each message of the reply if the call is to
    /// `method`.
    pub fn altered<M: Message + Default>(&self, method: &str, change: impl Fn(&mut M)) -> Reply {
        let mut reply = self.forward();
        for bytes in reply.messages.iter_mut().filter(|_| self.method == method) {
            let mut message = M::decode(bytes.as_slice()).unwrap();
            change(&mut message);
            *bytes = message.encode_to_vec();
        }
        reply
    }

    /// Passes the call on, with `change` made to the outcome of an execution.
    pub fn with_response(&self, change: impl Fn(&mut proto::ExecuteResponse)) -> Reply {
        self.altered("Execute", |update: &mut Operation| {
            if let Some(operation::Result::Response(any)) = &mut update.result {
                let mut response = proto::ExecuteResponse::decode(any.value.as_slice()).unwrap();
                change(&mut response);
                any.value = response.encode_to_vec();
            }
        })
    }
}

impl Reply {
    pub fn of(message: &impl Message) -> Self {
        Self { messages: vec![message.encode_to_vec()], end: Some(Status::ok("")) }
    }

    pub fn error(status: Status) -> Self {
        Self { messages: Vec::new(), end: Some(status) }
    }

    pub fn never() -> Self {
        Self { messages: Vec::new(), end: None }
    }
}

pub struct Relay {
    pub port: u16,
    calls: Arc<Mutex<Vec<Call>>>,
    runtime: Option<Runtime>,
}

impl Relay {
    pub fn start(
        upstream: u16,
        tls: Option<ServerTlsConfig>,
        answer: impl Fn(&Call) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let _inside = runtime.enter();
        let incoming =
            TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
        let port = incoming.local_addr().unwrap().port();
        let handler = Handler {
            answer: Arc::new(answer),
            calls: Arc::default(),
            upstream: Endpoint::from_shared(format!("http://127.0.0.1:{upstream}"))
                .unwrap()
                .connect_lazy(),
            path: String::new(),
        };
        let mut server = Server::builder();
        if let Some(tls) = tls {
            server = server.tls_config(tls).unwrap();
        }
        let calls = handler.calls.clone();
        runtime.spawn(server.serve_with_incoming(handler, incoming));
        Self { port, calls, runtime: Some(runtime) }
    }

    pub fn take_calls(&self) -> Vec<Call> {
        std::mem::take(&mut self.calls.lock().unwrap())
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.runtime.take().unwrap().shutdown_background();
    }
}

#[derive(Clone)]
struct Handler {
    answer: Arc<dyn Fn(&Call) -> Reply + Send + Sync>,
    calls: Arc<Mutex<Vec<Call>>>,
    upstream: Channel,
    path: String,
}

impl Service<http::Request<Body>> for Handler {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let method = Method(Self { path: request.uri().path().to_owned(), ..self.clone() });
        Box::pin(async { Ok(tonic::server::Grpc::new(Raw).streaming(method, request).await) })
    }
}

/// On the wire, every kind of call is a stream each way.
struct Method(Handler);

impl StreamingService<Vec<u8>> for Method {
    type Response = Vec<u8>;
    type ResponseStream = BoxStream<Vec<u8>>;
    type Future = BoxFuture<Response<Self::ResponseStream>, Status>;

    fn call(&mut self, request: Request<Streaming<Vec<u8>>>) -> Self::Future {
        let Handler { answer, calls, upstream, path } = self.0.clone();
        Box::pin(async move {
            let authorization =
                request.metadata().get("authorization").map(|it| it.to_str().unwrap().to_owned());
            let headers = request.metadata().clone();
            let requests = request.into_inner().collect::<Result<_, _>>().await?;
            let method = path.rsplit('/').next().unwrap().to_owned();
            let number = calls.lock().unwrap().iter().filter(|call| call.method == method).count();
            let call = Call { method, number, requests, authorization, headers, path, upstream };
            calls.lock().unwrap().push(call.clone());
            let Reply { messages, end } =
                tokio::task::spawn_blocking(move || answer(&call)).await.unwrap();
            let messages = tokio_stream::iter(messages).map(Ok);
            let stream: Self::ResponseStream = match end {
                None => Box::pin(messages.chain(tokio_stream::pending())),
                Some(status) if status.code() == tonic::Code::Ok => Box::pin(messages),
                Some(status) => Box::pin(messages.chain(tokio_stream::once(Err(status)))),
            };
            Ok(Response::new(stream))
        })
    }
}

/// Leaves messages as bytes.
struct Raw;

impl Codec for Raw {
    type Encode = Vec<u8>;
    type Decode = Vec<u8>;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, message: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = Vec<u8>;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Vec<u8>>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining()).into()))
    }
}
