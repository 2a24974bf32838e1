// Usage: ns3-lte CLIENTS KBPS PACKET_BYTES SECONDS
//
// Sends constant UDP to each client of one 5 MHz FDD LTE cell, in ns-3. Prints one line of JSON: the milliseconds that
// those seconds took, and what each client got. Starting, attaching and filling the queues are not timed.
// Nothing is traced or logged, and where ns-3 has a choice this takes the cheaper: round robin, ideal RRC, no fading.

#include <chrono>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/config.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-helper.h>
#include <ns3/mobility-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/packet-sink.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/simulator.h>
#include <ns3/udp-client-server-helper.h>
#include <ns3/uinteger.h>

using namespace ns3;

constexpr int RESOURCE_BLOCKS = 25;
constexpr int IP_AND_UDP_BYTES = 28;
constexpr int PORT = 5000;
constexpr double ATTACHED_S = 0.5;
constexpr double FULL_S = 1;

int main(int argc, char** argv) {
  if (argc != 5) {
    std::cerr << "give CLIENTS KBPS PACKET_BYTES SECONDS\n";
    return 1;
  }
  const int count = std::stoi(argv[1]);
  const double kbps = std::stod(argv[2]);
  const int packetBytes = std::stoi(argv[3]);
  const double seconds = std::stod(argv[4]);
  const int payloadBytes = packetBytes - IP_AND_UDP_BYTES;
  const double gapS = 8 * packetBytes / (1000 * kbps);

  // The usual period has too few places for the clients' sounding signals.
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(80));
  auto core = CreateObject<PointToPointEpcHelper>();
  auto lte = CreateObject<LteHelper>();
  lte->SetEpcHelper(core);
  lte->SetSchedulerType("ns3::RrFfMacScheduler");
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(RESOURCE_BLOCKS));
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(RESOURCE_BLOCKS));

  // All stand in one place, so every client has the fastest MCS.
  NodeContainer mast(1), clients(count);
  MobilityHelper().Install(NodeContainer(mast, clients));
  const auto mastDevices = lte->InstallEnbDevice(mast);
  const auto clientDevices = lte->InstallUeDevice(clients);
  InternetStackHelper().Install(clients);
  const auto addresses = core->AssignUeIpv4Address(clientDevices);
  lte->Attach(clientDevices, mastDevices.Get(0));

  // The gateway itself sends, which saves each packet a hop.
  std::vector<Ptr<PacketSink>> sinks;
  for (int index = 0; index < count; index++) {
    PacketSinkHelper sink("ns3::UdpSocketFactory", InetSocketAddress(Ipv4Address::GetAny(), PORT));
    sinks.push_back(DynamicCast<PacketSink>(sink.Install(clients.Get(index)).Get(0)));
    UdpClientHelper source(addresses.GetAddress(index), PORT);
    source.SetAttribute("Interval", TimeValue(Seconds(gapS)));
    source.SetAttribute("PacketSize", UintegerValue(payloadBytes));
    source.SetAttribute("MaxPackets", UintegerValue(UINT32_MAX));
    source.Install(core->GetPgwNode()).Start(Seconds(ATTACHED_S + gapS * index / count));
  }

  Simulator::Stop(Seconds(FULL_S));
  Simulator::Run();
  std::vector<uint64_t> bytesBefore;
  for (const auto& sink : sinks) bytesBefore.push_back(sink->GetTotalRx());

  const auto start = std::chrono::steady_clock::now();
  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
  const std::chrono::duration<double, std::milli> elapsed = std::chrono::steady_clock::now() - start;

  std::cout << "{\"elapsedMs\": " << elapsed.count() << ", \"goodputsKbps\": [";
  for (int index = 0; index < count; index++) {
    const double packets = double(sinks[index]->GetTotalRx() - bytesBefore[index]) / payloadBytes;
    std::cout << (index > 0 ? ", " : "") << 8 * packets * packetBytes / (1000 * seconds);
  }
  std::cout << "]}\n";
  Simulator::Destroy();
}
