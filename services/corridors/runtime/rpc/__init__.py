"""What every gRPC call needs: tokens, names, pages and errors."""
