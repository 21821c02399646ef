//! A tonic service whose calls each have a request scope, and commit by their gRPC status.

use std::sync::{Arc, Mutex};

use axum::Router;
use beanpole::{ApplicationContext, BoxError, Component, ContextBuilder, Outcome, Provider, bean};
use beanpole_axum::{Admin, RequestHead, Serve};
use beanpole_telemetry::{Logging, Metrics};
use futures::stream::{BoxStream, StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use proto::notes_server::{Notes, NotesServer, SERVICE_NAME};
use proto::{Empty, Note, Page};

/// The messages, the client and the server of `proto/notes.proto`.
#[allow(missing_docs)]
pub mod proto {
    tonic::include_proto!("notes");
}

/// The whole application, not yet started.
pub fn application() -> ContextBuilder {
    ApplicationContext::builder()
        .scan(module_path!())
        .module(Logging::new())
        .module(Metrics::new())
        .module(Serve::new().access_log(true))
        .module(Admin::new().only_if_configured())
}

/// Stands for a database.
#[derive(Component)]
pub struct Notebook {
    #[inject(default)]
    lines: Mutex<Vec<String>>,
    #[value("${notebook.capacity:1000}")]
    capacity: usize,
}

impl Notebook {
    /// The notes that are saved.
    pub fn lines(&self) -> Vec<String> {
        self.lines.lock().unwrap().clone()
    }
}

/// What one call has written.
struct Draft {
    notebook: Arc<Notebook>,
    author: String,
    lines: Mutex<Vec<String>>,
}

#[bean(request)]
impl Draft {
    /// gRPC metadata is the request's headers.
    #[bean]
    fn begin(notebook: Arc<Notebook>, head: Arc<RequestHead>) -> Result<Self, Status> {
        let author = head
            .headers
            .get("author")
            .and_then(|author| author.to_str().ok());
        let author = author.ok_or_else(|| Status::unauthenticated("who is the `author`?"))?;
        Ok(Self {
            notebook,
            author: author.to_owned(),
            lines: Mutex::default(),
        })
    }

    fn write(&self, note: Note) -> Result<Note, Status> {
        if note.text.is_empty() {
            return Err(Status::invalid_argument("a note needs some text"));
        }
        self.lines
            .lock()
            .unwrap()
            .push(format!("{}: {}", self.author, note.text));
        Ok(note)
    }

    #[on_complete]
    fn save(&self, outcome: Outcome) -> Result<(), BoxError> {
        if outcome == Outcome::Success {
            let mut saved = self.notebook.lines.lock().unwrap();
            let mut lines = self.lines.lock().unwrap();
            if saved.len() + lines.len() > self.notebook.capacity {
                return Err("the notebook is full".into());
            }
            saved.append(&mut lines);
        }
        Ok(())
    }
}

/// tonic's methods have no extractors, so the service reaches request beans through a `Provider`.
#[derive(Component)]
struct NotesService {
    notebook: Arc<Notebook>,
    draft: Provider<Draft>,
}

#[tonic::async_trait]
impl Notes for NotesService {
    async fn add(&self, request: Request<Note>) -> Result<Response<Empty>, Status> {
        self.draft
            .get()
            .await
            .map_err(status)?
            .write(request.into_inner())?;
        Ok(Response::new(Empty {}))
    }

    type ImportStream = BoxStream<'static, Result<Note, Status>>;

    async fn import(
        &self,
        request: Request<Streaming<Note>>,
    ) -> Result<Response<Self::ImportStream>, Status> {
        let draft = self.draft.get().await.map_err(status)?;
        let echoes = request
            .into_inner()
            .and_then(move |note| std::future::ready(draft.write(note)));
        Ok(Response::new(echoes.boxed()))
    }

    async fn list(&self, _: Request<Empty>) -> Result<Response<Page>, Status> {
        let lines = self.notebook.lines();
        Ok(Response::new(Page { lines }))
    }
}

/// The status that a factory chose, or else one that tells the client nothing.
fn status(error: beanpole::Error) -> Status {
    let mut causes =
        std::iter::successors(std::error::Error::source(&error), |&cause| cause.source());
    let chosen = causes.find_map(|cause| cause.downcast_ref::<Status>());
    chosen.cloned().unwrap_or_else(|| {
        tracing::error!("{error}");
        Status::internal("")
    })
}

#[bean]
fn routes(service: Arc<NotesService>) -> Router {
    let methods = format!("/{SERVICE_NAME}/{{method}}");
    Router::new().route_service(&methods, NotesServer::from_arc(service))
}
