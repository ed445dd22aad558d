# Asks the kernel for one TCP socket's inode (sock_diag(7)), which Node cannot. inodes.ts is at the other end.
#
# In, a line each: the socket's port, and the port and the address, in hex, that it is connected to.
# Out, a line each: the inode, or 0 if there is none. It ends at once where the kernel cannot be asked.
#
# Not every system has Perl's modules, so Linux's constants are written out.
my ($AF_INET, $AF_INET6, $AF_NETLINK, $SOCK_STREAM, $SOCK_DGRAM, $NETLINK_SOCK_DIAG) = (2, 10, 16, 1, 2, 4);
my ($SOCK_DIAG_BY_FAMILY, $NLM_F_REQUEST, $IPPROTO_TCP, $TCP_LISTEN, $ANY) = (20, 1, 6, 10, 0xffffffff);
socket(my $kernel, $AF_NETLINK, $SOCK_DGRAM, $NETLINK_SOCK_DIAG) or exit 1;

# Gives the socket's state and its inode.
sub ask {
  my ($family, $port, $address, $to_port, $to) = @_;
  my $id = pack "n n a16 a16 L L L", $port, $to_port, $address, $to, 0, $ANY, $ANY;
  my $request = pack("C C x x L", $family, $IPPROTO_TCP, $ANY) . $id;
  my $head = pack "L S S L L", 16 + length($request), $SOCK_DIAG_BY_FAMILY, $NLM_F_REQUEST, 0, 0;
  syswrite $kernel, $head . $request or exit 1;
  sysread $kernel, my $answer, 8192 or exit 1;
  return unpack("x4 S", $answer) == $SOCK_DIAG_BY_FAMILY ? unpack("x17 C x66 L", $answer) : (0, 0);
}

# A kernel without the module says of every socket that it is not there. So ask for one that is.
my $loopback = pack "C4", 127, 0, 0, 1;
socket(my $known, $AF_INET, $SOCK_STREAM, 0) or exit 1;
bind($known, pack "S n a4 x8", $AF_INET, 0, $loopback) && listen($known, 1) or exit 1;
(ask($AF_INET, unpack("x2 n", getsockname $known), $loopback, 0, ""))[1] or exit 1;
close $known;

while (my $line = <STDIN>) {
  my ($port, $to_port, $hex) = split " ", $line;
  my $to = pack "H*", $hex;
  my ($family, $form) = length($to) == 4 ? ($AF_INET, "S n a4 x8") : ($AF_INET6, "S n x4 a16 x4");
  # The client's own address is the one that the route gives. Connecting a UDP socket finds it, and sends nothing.
  my $probe;
  my $routed = socket($probe, $family, $SOCK_DGRAM, 0) && connect($probe, pack $form, $family, $to_port, $to);
  my ($state, $inode) = $routed ? ask($family, $port, (unpack $form, getsockname $probe)[2], $to_port, $to) : (0, 0);
  close $probe;
  syswrite STDOUT, ($state == $TCP_LISTEN ? 0 : $inode) . "\n";
}
