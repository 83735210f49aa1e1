//! A runtime's process group.

use std::io;
use std::net::SocketAddr;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use parking_lot::Mutex;
use tokio::process::{Child, Command};

use super::HostOptions;
use super::call::{FunctionError, new_id};

pub(super) const STOP_GRACE: Duration = Duration::from_secs(2);

/// The children whose exit status a [`Process`] is waiting for.
static OWNED: Mutex<Vec<Pid>> = Mutex::new(Vec::new());

/// Dropping it kills the whole group.
pub(super) struct Process {
    child: Child,
    group: Pid,
}

impl Process {
    pub(super) fn spawn(options: &HostOptions, runtime_api: SocketAddr) -> io::Result<Process> {
        let (program, arguments) = options.command.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::null()).process_group(0);
        command
            .env("AWS_LAMBDA_RUNTIME_API", runtime_api.to_string())
            .env("AWS_LAMBDA_FUNCTION_NAME", &options.function_name)
            .env("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST")
            .env("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", options.memory_mb.to_string())
            .env("AWS_LAMBDA_INITIALIZATION_TYPE", "on-demand")
            .env("AWS_LAMBDA_LOG_GROUP_NAME", format!("/aws/lambda/{}", options.function_name))
            .env("AWS_LAMBDA_LOG_STREAM_NAME", format!("[$LATEST]{}", new_id().replace('-', "")))
            .env("AWS_REGION", &options.region)
            .env("AWS_DEFAULT_REGION", &options.region)
            .envs(options.handler.iter().map(|handler| ("_HANDLER", handler)))
            // It would make a runtime ask for several calls at once.
            .env_remove("AWS_LAMBDA_MAX_CONCURRENCY");
        if std::env::var_os("LAMBDA_TASK_ROOT").is_none() {
            command.env("LAMBDA_TASK_ROOT", std::env::current_dir()?);
        }

        let mut owned = OWNED.lock();
        let child = command.spawn()?;
        let group = Pid::from_raw(child.id().and_then(|id| id.try_into().ok()).ok_or(io::ErrorKind::NotFound)?);
        owned.push(group);
        Ok(Process { child, group })
    }

    pub(super) async fn exited(&mut self) -> FunctionError {
        let status = self.child.wait().await.map_or_else(|error| error.to_string(), |status| status.to_string());
        FunctionError::new("Runtime.ExitError", &format!("Runtime exited with error: {status}"))
    }

    /// Sends the signal to the group and gives the runtime a moment to end.
    pub(super) async fn stop(mut self, signal: Signal) {
        let _ = killpg(self.group, signal);
        let _ = tokio::time::timeout(STOP_GRACE, self.child.wait()).await;
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = killpg(self.group, Signal::SIGKILL);
        OWNED.lock().retain(|pid| *pid != self.group);
    }
}

/// As PID 1 we inherit whatever a handler's children leave behind, and must collect it.
pub(super) async fn reap_orphans() {
    #[cfg(target_os = "linux")]
    while std::process::id() == 1 {
        use nix::sys::wait::{Id, WaitPidFlag as Flag, waitid, waitpid};

        tokio::time::sleep(Duration::from_millis(500)).await;
        let owned = OWNED.lock();
        let peek = || waitid(Id::All, Flag::WEXITED | Flag::WNOHANG | Flag::WNOWAIT).ok()?.pid();
        while let Some(orphan) = peek().filter(|pid| !owned.contains(pid)) {
            let _ = waitpid(orphan, Some(Flag::WNOHANG));
        }
    }
}
