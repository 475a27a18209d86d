"""Pictures. Only `scenes` can be imported without matplotlib."""
