"""Passing a service's calls on to a peer, so that a client needs only one address."""

from collections.abc import Callable
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from corridors.runtime.rpc.interceptor import KINDS, project_of
from corridors_client.connection import Endpoint

LONGEST_CALL = 24 * 3600.0


def forwarder(
    service: ServiceDescriptor, peer: Callable[[str], Endpoint]
) -> grpc.GenericRpcHandler:
    def handler(method: MethodDescriptor) -> grpc.RpcMethodHandler:
        kind = KINDS[method.client_streaming, method.server_streaming]

        def forward(request: Any, context: grpc.ServicerContext) -> Any:
            connection = peer(project_of(context)).shared_connection()
            call = getattr(connection.channel, kind)(f"/{service.full_name}/{method.name}")
            seconds = min(context.time_remaining() or LONGEST_CALL, LONGEST_CALL)
            answer = call(request, timeout=seconds, metadata=connection.metadata)
            if method.server_streaming:
                context.add_callback(answer.cancel)
            return answer

        return getattr(grpc, f"{kind}_rpc_method_handler")(forward)

    handlers = {method.name: handler(method) for method in service.methods}
    return grpc.method_handlers_generic_handler(service.full_name, handlers)
