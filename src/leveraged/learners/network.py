"""A causal network that prices many endings of one history. This file alone imports torch."""

import inspect
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
import transformers

from leveraged.core.errors import InputError
from leveraged.kernels.jit import Floats


class Ending(NamedTuple):
    """A whole text, of which the tokens from `start` on are priced."""

    tokens: list[int]
    start: int


class Memory(NamedTuple):
    """Keys and values by layer. A cache object is changed by every pass, so only these are kept."""

    tokens: list[int]
    layers: list[tuple[Any, Any]]


def shared_length(texts: Sequence[list[int]]) -> int:
    """How many tokens all of them start with."""
    low, high = min(texts), max(texts)
    return next((at for at, token in enumerate(low) if token != high[at]), len(low))


class Network:
    def __init__(self, name: str, device: str | None) -> None:
        self._arguments = name, device
        transformers.logging.disable_progress_bar()
        safely = {"trust_remote_code": False}
        try:
            self._device = torch.device(device or ("cuda" if torch.cuda.is_available() else "cpu"))
            model: Any = transformers.AutoModelForCausalLM.from_pretrained(
                name, dtype=torch.float32, **safely
            )
            self._model = model.to(self._device).eval().requires_grad_(False)
            self._tokenizer: Any = transformers.AutoTokenizer.from_pretrained(name, **safely)
        except Exception as error:  # The hub, the network, the files and torch each have their own.
            cause = (str(error).strip() or type(error).__name__).splitlines()[0][:200].rstrip(".")
            raise InputError(
                f"Cannot load {name!r} ({cause}). Check the name, the network and the device, or "
                "give a local folder. Models that bring their own code are never run."
            ) from None
        config, tokenizer = self._model.config.get_text_config(), self._tokenizer
        self.context: int = getattr(config, "max_position_embeddings", None) or 10**9
        arguments = inspect.signature(self._model.forward).parameters  # Renamed within version 5.
        self._cache_argument = "cache" if "cache" in arguments else "past_key_values"
        self.windowed = bool(getattr(config, "sliding_window", None))
        self._first = (
            tokenizer.eos_token_id if tokenizer.bos_token_id is None else tokenizer.bos_token_id
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process loads the weights for itself, onto its own device."""
        return Network, self._arguments

    def encode(self, texts: list[str]) -> list[list[int]]:
        """Each after a start token, without which an empty history has nothing to predict from."""
        bare = {"add_special_tokens": False, "return_attention_mask": False, "verbose": False}
        encoded = self._tokenizer(texts, **bare)["input_ids"]
        return [[self._first or 0, *tokens] for tokens in encoded]

    def plain(self, endings: list[Ending]) -> Floats:
        """The log probability of each ending, by a whole pass for each different text."""
        prices, read, logs = [], None, torch.zeros(0)
        for tokens, start in endings:
            if read != (tokens[:-1], start):
                read = tokens[:-1], start
                inputs = torch.tensor([tokens[:-1]], device=self._device)
                logits = self._model(
                    inputs, use_cache=False, logits_to_keep=len(tokens) - start
                ).logits
                logs = logits[0, start - len(tokens) :].log_softmax(-1)
            prices.append(float(logs[range(len(logs)), tokens[start:]].sum()))
        return np.array(prices)

    def packed(self, endings: list[Ending], memory: Memory, keep: int) -> tuple[Floats, Memory]:
        """The same in one pass over the tree of their tokens, and a memory of the first `keep`."""
        known = min(keep, shared_length([memory.tokens, endings[0].tokens]))
        nodes: dict[tuple[int, int], int] = {}  # By parent and token; parents come first.
        reads = []  # For each priced token: its ending, the node that predicts it, and itself.
        for at, (tokens, start) in enumerate(endings):
            node = -1
            for place in range(known, len(tokens) - 1):
                node = nodes.setdefault((node, tokens[place]), len(nodes))
                reads += [(at, node, tokens[place + 1])] * (place + 1 >= start)
        sees = np.hstack([np.ones((len(nodes), known), bool), np.eye(len(nodes), dtype=bool)])
        for (parent, _), node in nodes.items():
            sees[node] |= sees[parent] if parent >= 0 else False

        def tensor(values: Any) -> Any:
            return torch.as_tensor(np.asarray(values), device=self._device)

        cache = transformers.DynamicCache()
        for layer, (keys, values) in enumerate(memory.layers if known else ()):
            cache.update(keys[:, :, :known], values[:, :, :known], layer)
        owners, sources, wanted = np.array(reads).T
        sources, rows = np.unique(sources, return_inverse=True)
        logits = self._model(
            tensor([[token for _, token in nodes]]),
            attention_mask=tensor(np.where(sees, 0, np.finfo(np.float32).min).astype(np.float32))[
                None, None
            ],
            position_ids=tensor(sees.sum(axis=1) - 1)[None],
            logits_to_keep=tensor(sources),
            **{self._cache_argument: cache},
        ).logits[0]
        logs = logits[tensor(rows), tensor(wanted)] - logits.logsumexp(-1)[tensor(rows)]
        stored: Any = cache.layers
        layers = [(layer.keys[:, :, :keep], layer.values[:, :, :keep]) for layer in stored]
        prices = np.bincount(owners, logs.cpu().numpy()).astype(np.float64)
        return prices, Memory(endings[0].tokens[:keep], layers)
