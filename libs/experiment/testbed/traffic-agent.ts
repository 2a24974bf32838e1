/**
 * The program that sends and receives an experiment's UDP and TCP in a slice or node. It is Perl because that is in
 * every Debian and Ubuntu system, where Node.js may not be; it needs only perl-base, hence the raw system call.
 *
 * It reads one line for each socket, then an empty line, and answers "ready". It then reads time 0, as Unix
 * milliseconds, and the time to end. It prints, in the experiment's milliseconds:
 *
 *     s STREAM TIME            a datagram was sent
 *     r STREAM TIME SENT       one arrived; the kernel stamped it, so a busy receiver adds no delay
 *     c STREAM TIME BYTES      TCP payload arrived
 *     e STREAM TIME            a TCP connection failed
 *     o PACKETS                its own sockets overflowed
 */
export const TRAFFIC_AGENT: string = String.raw`
use strict;
use Fcntl;
use POSIX ();
use Socket;

use constant { SIOCGSTAMP => 0x8906, IP_AND_UDP_BYTES => 28, MIN_SLEEP_MS => 1 };
my $machine = (POSIX::uname())[4];
my $gettimeofday = $machine eq 'x86_64' ? 96 : $machine =~ /^(aarch64|riscv64|loongarch64)$/ ? 169 : 78;
my ($zero, $last, @ends) = (0);
my $bulk = "\0" x 65536;
$SIG{PIPE} = 'IGNORE';

sub ms { my ($s, $us) = unpack 'l!l!', $_[0]; 1000 * $s - $zero + $us / 1000 }
sub now { my $time = "\0" x 16; syscall $gettimeofday, $time, 0; ms $time }
sub stamp { my $time = "\0" x 16; ioctl($_[0], SIOCGSTAMP, $time) ? ms $time : now }
sub unblock { fcntl $_[0], F_SETFL, O_NONBLOCK }

# A reset, so that what is still buffered does not go on after the stop.
sub hang_up { my $end = shift; setsockopt $end->{socket}, SOL_SOCKET, SO_LINGER, pack 'ii', 1, 0; close delete $end->{socket} }
sub fail { my ($end, $now) = @_; printf "e %d %.3f\n", $end->{id}, $now if $now < $end->{stop} - 500; hang_up $end }

while (<STDIN>) {
  last unless /\S/;
  my %end;
  @end{qw(kind peer port out in start stop first gap bytes)} = split;
  @end{qw(id sent)} = ($end{out} < 0 ? $end{in} : $end{out}, 0);
  $end{peer} = pack_sockaddr_in $end{port}, inet_aton $end{peer};
  socket $end{socket}, AF_INET, $end{kind} eq 'udp' ? SOCK_DGRAM : SOCK_STREAM, 0 or die "socket: $!\n";
  setsockopt $end{socket}, SOL_SOCKET, SO_REUSEADDR, 1;
  bind $end{socket}, pack_sockaddr_in $end{port}, INADDR_ANY or die "port $end{port}: $!\n";
  unblock $end{socket};
  listen $end{socket}, 1 if $end{kind} eq 'listen';
  if ($end{kind} eq 'udp') {
    setsockopt $end{socket}, SOL_SOCKET, SO_RCVBUF, 1 << 22;
    connect $end{socket}, $end{peer} or die "connect: $!\n";
    stamp $end{socket};
  }
  push @ends, \%end;
}
syswrite STDOUT, "ready\n";
($zero, $last) = split ' ', <STDIN> // exit;

while ((my $now = now) < $last) {
  my ($readable, $writable, $wake) = ('', '', $last);
  my $wake_at = sub { $wake = $_[0] if $_[0] < $wake };
  for my $end (grep $_->{socket}, @ends) {
    if ($end->{kind} eq 'udp') {
      while ($end->{out} >= 0 && (my $due = $end->{first} + $end->{sent} * $end->{gap}) < $end->{stop}) {
        if ($due > $now) { $wake_at->($end->{gap} < MIN_SLEEP_MS ? $now + MIN_SLEEP_MS : $due); last }
        my $sent = sprintf '%.3f', now;
        send $end->{socket}, pack('a' . ($end->{bytes} - IP_AND_UDP_BYTES), $sent), 0;
        print "s $end->{out} $sent\n";
        $end->{sent}++;
      }
    } elsif ($now >= $end->{stop}) {
      hang_up $end;
      next;
    } elsif ($end->{kind} eq 'connect') {
      if ($now < $end->{start}) { $wake_at->($end->{start}); next }
      connect $end->{socket}, $end->{peer};
      $end->{kind} = 'tcp';
    }
    $wake_at->($end->{stop}) if $end->{kind} ne 'udp';
    vec($readable, fileno $end->{socket}, 1) = 1;
    vec($writable, fileno $end->{socket}, 1) = 1 if $end->{kind} eq 'tcp' && $end->{out} >= 0;
  }
  my $sleep = $wake - now;
  next if select($readable, $writable, undef, $sleep > 0 ? $sleep / 1000 : 0) <= 0;
  for my $end (grep $_->{socket}, @ends) {
    my $socket = $end->{socket};
    syswrite $socket, $bulk if vec $writable, fileno $socket, 1;
    next unless vec $readable, fileno $socket, 1;
    if ($end->{kind} eq 'udp') {
      while (sysread $socket, my $data, 2048) {
        printf "r %d %.3f %s\n", $end->{in}, stamp($socket), unpack 'Z*', $data if $end->{in} >= 0;
      }
    } elsif ($end->{kind} eq 'listen') {
      accept my $accepted, $socket or next;
      unblock $accepted;
      @$end{qw(socket kind)} = ($accepted, 'tcp');
    } elsif (my $bytes = sysread $socket, my $data, 1 << 20) {
      printf "c %d %.3f %d\n", $end->{in}, now, $bytes;
    } elsif (defined $bytes || $! != POSIX::EAGAIN()) {
      fail $end, now;
    }
  }
}

open my $sockets, '<', '/proc/net/udp' or exit;
my $overflow = 0;
$overflow += (split)[-1] for <$sockets>;
print "o $overflow\n" if $overflow;
`;
