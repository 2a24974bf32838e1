/**
 * The program that sends and receives an experiment's UDP and TCP in a slice or node. It is Perl because that is in
 * every Debian and Ubuntu system, where Node.js may not be; it needs only perl-base, hence the raw system call.
 *
 * It reads one line for each socket, then an empty line, and answers "ready". It then reads time 0, as Unix
 * milliseconds. From there on, times are the experiment's milliseconds. It reads:
 *
 *     d STREAM TIME BYTES              a datagram to send, for a stream without a constant gap
 *     w STREAM PAUSE BYTES             a transfer to fetch, so long after the last
 *     x STOP END                       when all traffic stops at the latest, and when to end
 *
 * And it prints:
 *
 *     s STREAM TIME NUMBER BYTES       a datagram was sent
 *     r STREAM TIME NUMBER BYTES SENT  one arrived; the kernel stamped it, so a busy receiver adds no delay
 *     c STREAM TIME BYTES              TCP payload arrived
 *     t STREAM TIME BYTES START        a transfer is complete
 *     u STREAM TIME BYTES START        a transfer was cut off
 *     e STREAM TIME                    a TCP connection failed
 *     l                                it sends late
 *     o                                its own sockets overflowed
 */
export const TRAFFIC_AGENT: string = String.raw`
use strict;
use Fcntl;
use POSIX ();
use Socket;

use constant { SIOCGSTAMP => 0x8906, IP_AND_UDP_BYTES => 28, MIN_SLEEP_MS => 1, LATE_MS => 300 };
use constant { FLUSH_MS => 100, RETRY_MS => 1000, NEVER => 1e15 };
my $machine = (POSIX::uname())[4];
my $gettimeofday = $machine eq 'x86_64' ? 96 : $machine =~ /^(aarch64|riscv64|loongarch64)$/ ? 169 : 78;
my ($zero, $last, $flushed, $input, $is_late, $wake, @ends, %orders) = (0, NEVER, -(NEVER), '');
my $bulk = "\0" x 65536;
$SIG{PIPE} = 'IGNORE';

sub ms { my ($s, $us) = unpack 'l!l!', $_[0]; 1000 * $s - $zero + $us / 1000 }
sub now { my $time = "\0" x 16; syscall $gettimeofday, $time, 0; ms $time }
sub stamp { my $time = "\0" x 16; ioctl($_[0], SIOCGSTAMP, $time) ? ms $time : now }
sub unblock { fcntl $_[0], F_SETFL, O_NONBLOCK }
sub wake_at { $wake = $_[0] if $_[0] < $wake }

sub read_input { sysread STDIN, $input, 65536, length $input or exit }
sub read_line { read_input until $input =~ s/^(.*)\n//; $1 }
sub obey {
  for (split /\n/, substr $input, 0, rindex($input, "\n") + 1, '') {
    my ($order, $first, @rest) = split;
    if ($order ne 'x') { push @{$orders{$first}}, \@rest; next }
    $_->{stop} > $first and $_->{stop} = $first for @ends;
    $last = $rest[0];
  }
}

# A reset, so that what is still buffered does not go on after the stop.
sub hang_up { my $end = shift; setsockopt $end->{socket}, SOL_SOCKET, SO_LINGER, pack 'ii', 1, 0; close delete $end->{socket} }
sub end_transfer {
  my ($end, $now) = @_;
  printf "%s %d %.3f %d %.3f\n", $end->{left} > 0 ? 'u' : 't', $end->{in}, $now, @$end{qw(bytes begun)};
  $end->{start} = $now + ($end->{left} > 0 ? RETRY_MS : 0);
}
sub fail {
  my ($end, $now) = @_;
  end_transfer $end, $now if $end->{kind} eq 'fetch';
  printf "e %d %.3f\n", $end->{id}, $now if $end->{kind} eq 'tcp' && $now < $end->{stop} - 500;
  hang_up $end;
}

sub send_due {
  my ($end, $now) = @_;
  my $planned = $orders{$end->{out}} //= [];
  while ($end->{gap} > 0 || @$planned) {
    my ($due, $bytes) = $end->{gap} > 0 ? ($end->{first} + $end->{sent} * $end->{gap}, $end->{bytes}) : @{$planned->[0]};
    return if $due >= $end->{stop};
    return wake_at $due < $now + MIN_SLEEP_MS && $end->{gap} < MIN_SLEEP_MS ? $now + MIN_SLEEP_MS : $due if $due > $now;
    shift @$planned;
    my $sent = sprintf '%.3f', now;
    send $end->{socket}, pack('a' . ($bytes - IP_AND_UDP_BYTES), pack 'd<d<', $sent, $end->{sent}), 0;
    print "s $end->{out} $sent $end->{sent} $bytes\n";
    print "l\n" if $sent - $due > LATE_MS && !$is_late++;
    $end->{sent}++;
  }
}

sub fetch_due {
  my ($end, $now) = @_;
  my ($pause, $bytes) = @{$orders{$end->{in}}[0] // return};
  return if $now >= $end->{stop};
  return wake_at $end->{start} + $pause if $now < $end->{start} + $pause;
  shift @{$orders{$end->{in}}};
  socket $end->{socket}, AF_INET, SOCK_STREAM, 0 or die "socket: $!\n";
  unblock $end->{socket};
  @$end{qw(begun bytes left request)} = (now, $bytes, $bytes, "$bytes\n");
  connect $end->{socket}, $end->{peer};
}

sub write_to {
  my $end = shift;
  if ($end->{request}) {
    syswrite $end->{socket}, delete $end->{request};
  } elsif ($end->{kind} eq 'tcp') {
    syswrite $end->{socket}, $bulk;
  } else {
    $end->{owed} -= syswrite($end->{socket}, $bulk, $end->{owed}) // 0;
    close delete $end->{socket} unless $end->{owed};
  }
}

sub read_from {
  my $end = shift;
  my ($socket, $kind) = @$end{qw(socket kind)};
  if ($kind eq 'udp') {
    while (my $bytes = sysread $socket, my $data, 2048) {
      my ($sent, $number) = unpack 'd<d<', $data;
      printf "r %d %.3f %d %d %.3f\n", $end->{in}, stamp($socket), $number, $bytes + IP_AND_UDP_BYTES, $sent if $end->{in} >= 0;
    }
  } elsif ($kind eq 'listen' || $kind eq 'serve') {
    accept my $accepted, $socket or return;
    unblock $accepted;
    if ($kind eq 'listen') { @$end{qw(socket kind)} = ($accepted, 'tcp'); return }
    push @ends, { kind => 'answer', socket => $accepted, stop => $end->{stop} };
  } elsif (my $bytes = sysread $socket, my $data, 1 << 20) {
    if ($kind eq 'answer') { $end->{owed} = 0 + $data; return }
    printf "c %d %.3f %d\n", $end->{in}, now, $bytes;
    return if $kind ne 'fetch' || ($end->{left} -= $bytes) > 0;
    end_transfer $end, now;
    close delete $end->{socket};
  } elsif (defined $bytes || $! != POSIX::EAGAIN()) {
    fail $end, now;
  }
}

while ((my $line = read_line) =~ /\S/) {
  my %end;
  @end{qw(kind peer port out in start stop first gap bytes)} = split ' ', $line;
  @end{qw(id sent)} = ($end{out} < 0 ? $end{in} : $end{out}, 0);
  $end{peer} = pack_sockaddr_in $end{port}, inet_aton $end{peer};
  push @ends, \%end;
  next if $end{kind} eq 'fetch';
  socket $end{socket}, AF_INET, $end{kind} eq 'udp' ? SOCK_DGRAM : SOCK_STREAM, 0 or die "socket: $!\n";
  setsockopt $end{socket}, SOL_SOCKET, SO_REUSEADDR, 1;
  bind $end{socket}, pack_sockaddr_in $end{port}, INADDR_ANY or die "port $end{port}: $!\n";
  unblock $end{socket};
  listen $end{socket}, SOMAXCONN if $end{kind} eq 'listen' || $end{kind} eq 'serve';
  if ($end{kind} eq 'udp') {
    setsockopt $end{socket}, SOL_SOCKET, SO_RCVBUF, 1 << 22;
    connect $end{socket}, $end{peer} or die "connect: $!\n";
    stamp $end{socket};
  }
}
syswrite STDOUT, "ready\n";
$zero = read_line;
obey;

while ((my $now = now) < $last) {
  if ($now >= $flushed + FLUSH_MS) { $| = 1; $| = 0; $flushed = $now }
  @ends = grep { $_->{socket} || $_->{kind} ne 'answer' } @ends;
  my ($readable, $writable) = ('', '');
  vec($readable, fileno STDIN, 1) = 1;
  $wake = $flushed + FLUSH_MS;
  wake_at $last;
  for my $end (@ends) {
    fetch_due $end, $now if $end->{kind} eq 'fetch' && !$end->{socket};
    next unless $end->{socket};
    if ($end->{kind} eq 'udp') {
      send_due $end, $now if $end->{out} >= 0;
    } elsif ($now >= $end->{stop}) {
      fail $end, $now;
      next;
    } elsif ($end->{kind} eq 'connect') {
      if ($now < $end->{start}) { wake_at $end->{start}; next }
      connect $end->{socket}, $end->{peer};
      $end->{kind} = 'tcp';
    }
    wake_at $end->{stop} if $end->{kind} ne 'udp';
    vec($readable, fileno $end->{socket}, 1) = 1;
    vec($writable, fileno $end->{socket}, 1) = 1 if $end->{request} || $end->{owed} || $end->{kind} eq 'tcp' && $end->{out} >= 0;
  }
  my $sleep = $wake - now;
  next if select($readable, $writable, undef, $sleep > 0 ? $sleep / 1000 : 0) <= 0;
  for my $end (grep $_->{socket}, @ends) {
    my $number = fileno $end->{socket};
    write_to $end if vec $writable, $number, 1;
    read_from $end if $end->{socket} && vec $readable, $number, 1;
  }
  if (vec $readable, fileno STDIN, 1) { read_input; obey }
}

open my $sockets, '<', '/proc/net/udp' or exit;
my $overflow = 0;
$overflow += (split)[-1] for <$sockets>;
print "o\n" if $overflow;
`;
