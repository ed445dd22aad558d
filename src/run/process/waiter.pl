# Starts the command and waits for it. waiter.ts says why, and is at the other end of the socket.
#
# In: the number of words, the words and the variables, each ended by a NUL.
# Out, a line each: "started PID" or "unstarted ERRNO", then "ended STATUS", with "others" if processes are left.
#
# Loading even `strict` or `POSIX` would double the start, so Linux's constants are written out.
my ($WNOHANG, $WUNTRACED, $WCONTINUED, $CONTINUED_STATUS, $PR_SET_CHILD_SUBREAPER) = (1, 2, 8, 0xffff, 36);
my ($socket_fd, $prctl, $sigstop, @ignored) = @ARGV;
my $proxy = getppid;

open(my $socket, "+<&=", $socket_fd) or exit 1;

# A process whose parent ends becomes our child, so that what the command leaves behind is known.
syscall(0 + $prctl, $PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) if $prctl;

pipe(my $gate, my $open_gate) && pipe(my $failure, my $tell_failure) or exit 1;
my $command = fork // exit 1;
if ($command == 0) {
  close $open_gate;
  $SIG{$_} = "IGNORE" for @ignored;
  my ($count, @variables) = do { local $/ = "\0"; map { chop; $_ } readline $socket };
  my @words = splice(@variables, 0, $count) or exit 1;
  close $socket;
  %ENV = ();
  /\A([^=]+)=(.*)\z/s and $ENV{$1} = $2 for @variables;
  sysread $gate, my $nothing, 1;
  exec { $words[0] } @words or syswrite $tell_failure, 0 + $!;
  exit 127;
}

# Signals to the process group are the command's. It starts only once they cannot end us.
$SIG{$_} = "IGNORE" for grep { !/^(CH?LD|KILL|STOP|__.*)$/ } keys %SIG;
close $_ for $open_gate, $tell_failure;
if (sysread $failure, my $errno, 16) {
  waitpid $command, 0;
  syswrite $socket, "unstarted $errno\n";
  exit;
}
syswrite $socket, "started $command\n";

# We may outlive the command, and must not keep a reader of its output waiting.
close $_ for STDIN, STDOUT, STDERR, $gate, $failure;
if (opendir my $descriptors, "/proc/self/fd") {
  my @inherited = grep { /^\d/ && $_ != $socket_fd } readdir $descriptors;
  closedir $descriptors;
  for my $fd (@inherited) { open(my $handle, "<&=", $fd) or next; close $handle }
}

# The user's shell sees only the proxy's process, so that stops and goes on with the command. With no terminal, a SIGSTOP
# is not job control, and the command's other processes still need the proxy.
my $has_terminal = open(my $terminal, "<", "/dev/tty");
close $terminal;
my ($stopped, $status);
while (!defined $status) {
  my $pid = waitpid -1, $WUNTRACED | $WCONTINUED;
  exit 1 if $pid < 0;
  next if $pid != $command;
  my $change = ${^CHILD_ERROR_NATIVE};
  my $stops = ($change & 0xff) == 0x7f;
  my $follows = $stops && ($has_terminal || $change >> 8 != $sigstop);
  kill $follows ? "STOP" : "CONT", $proxy if ($follows || $stopped) && getppid == $proxy;
  $stopped = $follows;
  $status = $change if !$stops && $change != $CONTINUED_STATUS;
}

my $reaped;
1 while ($reaped = waitpid -1, $WNOHANG) > 0;
syswrite $socket, $reaped == 0 ? "ended $status others\n" : "ended $status\n";
1 while wait > 0;
