//! Files, sockets, processes and threads. Nothing in them is traced.

use std::{fs, io, net, process, thread};

leaves!(plain:
    fs::DirBuilder, fs::FileTimes, fs::FileType, fs::Metadata, fs::OpenOptions, fs::Permissions,
    io::Empty, io::ErrorKind, io::Repeat, io::SeekFrom, io::Sink, net::Shutdown,
    process::ExitCode, process::ExitStatus, thread::Builder,
);

leaves!(plain: {} process::Output => |output| output.stdout.capacity() + output.stderr.capacity());

leaves!(scarce:
    fs::File, fs::ReadDir, io::PipeReader, io::PipeWriter,
    net::TcpListener, net::TcpStream, net::UdpSocket,
    process::Child, process::ChildStderr, process::ChildStdin, process::ChildStdout,
);

leaves!(opaque:
    fs::DirEntry, fs::TryLockError, io::Error, io::Stdin, io::Stdout, io::Stderr,
    process::Command, process::Stdio,
    thread::Thread, std::backtrace::Backtrace, std::task::Waker,
);

// These give no access to the reader or writer inside.
leaves!(opaque:
    {R} io::Bytes<R>,
    {R} io::Lines<R>,
    {R} io::Split<R>,
    {W} io::IntoInnerError<W>,
);

#[cfg(unix)]
mod unix {
    use std::os::fd::OwnedFd;
    use std::os::unix::net::{SocketAddr, UnixDatagram, UnixListener, UnixStream};

    leaves!(plain: SocketAddr);
    leaves!(scarce: OwnedFd, UnixDatagram, UnixListener, UnixStream);
}

#[cfg(windows)]
leaves!(scarce: std::os::windows::io::OwnedHandle, std::os::windows::io::OwnedSocket);
