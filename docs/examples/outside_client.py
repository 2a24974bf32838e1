#!/usr/bin/python3
"""A slice, a share and a client, over plain gRPC. docs/api.md says how to make the modules that it imports."""

import json
import os
import subprocess
from pathlib import Path

import grpc
from airslice.common.v1 import exec_pb2, radio_pb2 as common_pb2
from airslice.device.v1 import node_pb2, node_pb2_grpc
from airslice.radio.v1 import radio_pb2, radio_pb2_grpc
from airslice.slice.v1 import slice_pb2, slice_pb2_grpc

SLICE, POSITION = "python", node_pb2.Position(x=903, y=1)

status = json.loads(subprocess.check_output(["airslice", "status", "--json"]))
addresses = {service["name"]: service["address"] for service in status["services"]}
token = os.environ.get("AIRSLICE_TOKEN") or Path(status["home"], "admin.token").read_text()

# Every call carries the token, and a deadline in seconds.
CALL = {"metadata": [("authorization", f"Bearer {token.strip()}")], "timeout": 60}


def channel(service):
    return grpc.insecure_channel(addresses[service], options=[("grpc.enable_http_proxy", 0)])


slices = slice_pb2_grpc.SliceServiceStub(channel("slice-manager"))
radio = radio_pb2_grpc.RadioServiceStub(channel("radio-manager"))
nodes = node_pb2_grpc.NodeServiceStub(channel("device-agent"))


def set_share(percent):
    request = radio_pb2.SetRadioResourceRequest(slice=SLICE, share=common_pb2.Share(percent=percent))
    return radio.SetRadioResource(request, **CALL).allotment


def wait_until_ready():
    for update in slices.WatchClients(slice_pb2.WatchClientsRequest(slice=SLICE), **CALL):
        if all(client.ready for client in update.clients):
            return


def run_in_slice(*command):
    start = exec_pb2.ExecInput(start=exec_pb2.ExecStart(target=SLICE, command=command))
    responses = slices.ExecSlice(iter([slice_pb2.ExecSliceRequest(exec=start)]), **CALL)
    return b"".join(response.exec.stdout for response in responses).decode()


def experiment(msid):
    print(f"granted {set_share(40).granted_percent:g}%")
    try:
        set_share(140)
    except grpc.RpcError as refusal:
        print(f"{refusal.code().name}: {refusal.details()}")

    client = slices.AddClient(slice_pb2.AddClientRequest(slice=SLICE, msid=msid), **CALL).client
    wait_until_ready()
    print(run_in_slice("ping", "-c", "3", "-i", "0.2", client.ip))

    link = radio.GetClientInfo(radio_pb2.GetClientInfoRequest(slice=SLICE, msid=msid), **CALL).client
    if link.HasField("cinr_db"):
        print(f"{link.cinr_db:g} dB, {common_pb2.Mcs.Name(link.downlink.mcs)}")


# On real equipment the client is there already. Here an administrator makes an emulated one.
new_node = node_pb2.NewNode(position=POSITION, cinr_db=20)
node = nodes.CreateNodes(node_pb2.CreateNodesRequest(nodes=[new_node]), **CALL).nodes[0]
try:
    slices.CreateSlice(slice_pb2.CreateSliceRequest(name=SLICE), **CALL)
    try:
        experiment(node.msid)
    finally:
        slices.DestroySlice(slice_pb2.DestroySliceRequest(slice=SLICE), **CALL)
finally:
    nodes.DestroyNodes(node_pb2.DestroyNodesRequest(positions=[POSITION]), **CALL)
