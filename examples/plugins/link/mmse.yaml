_target_: mmse.Mmse
loading: 1.0
